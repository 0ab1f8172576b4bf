import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { execute } from './support/child.mjs';
import { shell, SILENT } from './support/command.mjs';
import { plant, tree } from './support/tree.mjs';

const root = new URL('..', import.meta.url).pathname;
const page = (name) => fs.readFileSync(root + name, 'utf8');
const PAGES = ['README.md', ...fs.readdirSync(`${root}docs`).map((name) => `docs/${name}`)];
const blocks = (name, language) =>
  [...page(name).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
    ([, code]) => code,
  );

const DEPLOYED = ['app/releases/42/', 'app/shared/uploads/'];
const DOTFILES = ['dotfiles/bashrc', 'dotfiles/gitconfig'];
const DOTFILES_BEFORE = ['.bashrc = old', '.vimrc -> dotfiles/vimrc', 'other -> t', ...DOTFILES];
const DOTFILES_AFTER = [
  '.bashrc -> dotfiles/bashrc',
  '.bashrc~ = old',
  '.config/git/config -> ../../dotfiles/gitconfig',
  ...DOTFILES,
  'other -> t',
];
const TOOLS = ['store/tools/bin/a', 'store/tools/bin/b'];
const STORES = ['store/a/bin/a', 'store/b/bin/b'];
const IMAGE = ['image/usr/lib/app', 'image/var/run -> /run'];

// For each example in order: the tree before it, and after.
const EXAMPLES = [
  [
    'README.md',
    ['releases/42/app'],
    ['bin/app -> ../current/app', 'current -> releases/42', 'releases/42/app'],
  ],
  ['docs/api.md', [], []],
  ['docs/migrating.md', [], ['current -> store']],
  [
    'docs/recipes.md',
    ['app/current -> releases/41', ...DEPLOYED],
    [
      'app/current -> releases/42',
      'app/previous -> releases/41',
      'app/releases/42/uploads -> ../../shared/uploads',
      DEPLOYED[1],
    ],
  ],
  [
    'docs/recipes.md',
    ['local/bin/a = old', ...TOOLS],
    [
      'local/bin/a -> ../../store/tools/bin/a',
      'local/bin/a~ = old',
      'local/bin/b -> ../../store/tools/bin/b',
      ...TOOLS,
    ],
  ],
  [
    'docs/recipes.md',
    ['local/bin -> ../store/a/bin', ...STORES],
    ['local/bin/a -> ../../store/a/bin/a', 'local/bin/b -> ../../store/b/bin/b', ...STORES],
  ],
  ['docs/recipes.md', ['bin/a -> ../store/a', 'bin/b = theirs'], ['bin/b = theirs']],
  ['docs/recipes.md', ['extracted/'], ['extracted/']],
  ['docs/recipes.md', ['image/run/', ...IMAGE], ['image/run/app -> /usr/lib/app', ...IMAGE]],
];
const found = PAGES.flatMap((name) => blocks(name, 'js').map((code) => ({ name, code })));

test.each(found.map(({ name }, at) => [at, name]))(
  'example %i, in %s, does what it says, twice',
  async (at, name) => {
    const { code } = found[at];
    const [expectedPage, before, after] = EXAMPLES[at];
    expect(name).toBe(expectedPage);
    plant([`node_modules/symlinkat -> ${root}`]);
    plant(before, 'work');
    fs.writeFileSync('example.mjs', code);
    // The comments right after a line that prints are what it prints.
    const stdout =
      /console\.log.*\n((?: *\/\/ .*\n)*)/.exec(code)?.[1].replace(/^ *\/\/ /gm, '') ?? '';
    for (let run = 0; run < 2; run++) {
      expect(await execute([process.execPath, '../example.mjs'], { cwd: 'work' })).toEqual({
        ...SILENT,
        stdout,
      });
      expect(tree('work')).toEqual(after);
    }
  },
);

async function runTwice(...lines) {
  const script = lines.join('\n').replaceAll('npx ', '');
  const { status, stderr } = await shell(`set -e\n${script}\n${script}`);
  expect([status, stderr]).toEqual([0, '']);
  return tree().filter((entry) => !entry.includes('.json'));
}

test('the shell examples work, twice', async () => {
  plant(['copy/', 'releases/42/app', 'source/a/l -> .']);
  const steps = [...blocks('docs/recipes.md', 'yaml')[0].matchAll(/run: (.*)/g)].map(
    ([, step]) => step,
  );
  const checks = blocks('docs/cli.md', 'json')
    .slice(0, 2)
    .flatMap((list) => [`echo '${list}' > links.json`, ...steps]);
  expect(
    await runTwice(blocks('README.md', 'sh')[1], ...blocks('docs/cli.md', 'sh'), ...checks),
  ).toEqual([
    'bin/app -> ../current/app',
    'copy/a/l -> .',
    'current -> releases/42',
    'releases/42/app',
    'source/a/l -> .',
  ]);
});

test('so do those for dotfiles and for clearing leftovers', async () => {
  const list = '{ ".bashrc": "dotfiles/bashrc", ".config/git/config": "dotfiles/gitconfig" }';
  plant([
    ...DOTFILES_BEFORE,
    `dotfiles/links.json = ${list}`,
    '.dotfiles.json = { ".vimrc": "dotfiles/vimrc" }',
    '.symlinkat-1 -> t',
    '.symlinkat-2/new/',
    '.symlinkat-3 = data',
  ]);
  expect(
    await runTwice(...blocks('docs/recipes.md', 'sh'), ...blocks('docs/ensure.md', 'sh')),
  ).toEqual([...DOTFILES_AFTER, '.symlinkat-3 = data'].sort());
});

test('every link between pages leads to a page and a heading', () => {
  const anchorsOf = (name) =>
    [...page(name).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const name of [...PAGES, 'CONTRIBUTING.md']) {
    for (const [, file, anchor] of page(name).matchAll(/\]\(([\w./]*)(?:#([\w-]+))?\)/g)) {
      const anchors = anchorsOf(file ? join(dirname(name), file) : name);
      if (anchor) expect(anchors, `${name} to ${file}`).toContain(anchor);
    }
  }
});

test('the POSIX table names tests that exist', () => {
  const rows = page('docs/posix.md')
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .slice(2);
  const names = rows.flatMap((row) => row.split('|')[2].match(/(?<=`)\w[^`]*(?=`)/g));
  expect(names.length).toBeGreaterThan(20);
  for (const name of names) expect(page('test/posix/requirements.test.mjs')).toContain(`'${name}'`);
});
