import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { shell, SILENT } from '../support/command.mjs';
import { lib, withDirectory } from '../support/library.mjs';
import { blocks, checkout as root, page, PAGES } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';

/** The comments right after a line that prints are what it prints. */
const printedBy = (code) =>
  [...code.matchAll(/console\.log.*\n((?: *\/\/ .*\n)*)/g)]
    .map(([, lines]) => lines.replace(/^ *\/\/ /gm, ''))
    .join('');

function runExample(code) {
  if (!fs.existsSync('node_modules')) plant([`node_modules/symlinkat -> ${root}`, 'work/']);
  fs.writeFileSync('example.mjs', code);
  return execute([process.execPath, '../example.mjs'], { cwd: 'work' });
}

// The recipes have whole-job tests.
const OTHER_PAGES = PAGES.filter((name) => !/recipes|migrating/.test(name));

test.each(OTHER_PAGES.flatMap((name) => blocks(name, 'js').map((code, at) => [at, name, code])))(
  'example %i of %s prints what it shows, in an empty folder',
  async (_, __, code) => {
    expect(printedBy(code)).not.toBe('');
    expect(await runExample(code)).toEqual({ ...SILENT, stdout: printedBy(code) });
  },
);

test.each(PAGES.filter((name) => blocks(name, 'console').length > 0))(
  'the terminal session in %s prints what it shows, in an empty folder',
  async (name) => {
    const session = blocks(name, 'console').join('');
    const script = session.match(/(?<=^\$ ).*/gm).join('\n');
    const { stdout } = await shell(`exec 2>&1\n${script}`);
    expect(stdout).toBe(session.replace(/^\$ .*\n/gm, ''));
  },
);

test('the cross-platform example makes its link, also when run twice', async () => {
  const [code] = blocks('docs/migrating.md', 'js');
  for (let run = 0; run < 2; run++) {
    expect(await runExample(code)).toEqual({ ...SILENT, stdout: printedBy(code) });
    expect(tree('work')).toEqual(['current -> store']);
  }
});

test('the API page has a signature for each function, and names each type', () => {
  const signatures = blocks('docs/api.md', 'ts').join('');
  for (const name of Object.keys(lib).filter((each) => `${each}Sync` in lib)) {
    expect(signatures).toMatch(new RegExp(`^${name}\\(`, 'm'));
  }
  for (const name of page('src/index.ts').match(/\b[A-Z]\w+/g)) {
    expect(page('docs/api.md')).toContain(name);
  }
});

test("a handle's descriptor cannot be read or synced", async () => {
  await withDirectory('.', {}, ({ fd }) => {
    expect(() => fs.fsyncSync(fd)).toThrow('EBADF');
    expect(() => fs.readSync(fd, Buffer.alloc(1))).toThrow('EBADF');
  });
});

test('a child process can confine a directory that it is given in stdio', async () => {
  plant(['given/']);
  const child = `const lib = require(${JSON.stringify(root)});
    const dir = lib.openDirectorySync('.', { dir: 3, beneath: true });
    lib.symlinkatSync('t', dir, 'inside');
    lib.symlinkatSync('t', dir, '../outside');`;
  const { stderr } = await withDirectory('given', {}, ({ fd }) =>
    spawnSync(process.execPath, ['-e', child], { stdio: ['ignore', 'ignore', 'pipe', fd] }),
  );
  expect(String(stderr)).toContain('PathEscapeError');
  expect(tree()).toEqual(['given/inside -> t']);
});

test('a file watcher sees the spare name of a link that is repointed', async () => {
  plant(['l -> old']);
  const watcher = fs.watch('.');
  lib.ensureSymlinkSync('new', 'l', { replace: true });
  const [, name] = await once(watcher, 'change').finally(() => watcher.close());
  expect(name).toMatch(/^\.symlinkat-/);
});

test('where the package does not load, the cross-platform example is safe to repeat too', async () => {
  fs.writeFileSync('example.mjs', blocks('docs/migrating.md', 'js')[0]);
  const run = () => execute([process.execPath, 'example.mjs']);
  expect([await run(), await run(), tree()[0]]).toEqual([SILENT, SILENT, 'current -> store']);
});

async function runTwice(...lines) {
  const script = lines.join('\n').replaceAll('npx ', '');
  const { status, stderr } = await shell(`set -e\n${script}\n${script}`);
  expect([status, stderr]).toEqual([0, '']);
  return tree().filter((entry) => !entry.includes('links.json'));
}

test('the shell examples of the README and cli.md can be run twice', async () => {
  plant(['copy/', 'releases/42/app', 'source/a/l -> .']);
  const steps = ['symlinkat --check --from links.json'];
  const checks = blocks('docs/cli.md', 'json')
    .slice(0, 2)
    .flatMap((list) => [`echo '${list}' > links.json`, ...steps]);
  expect(
    await runTwice(blocks('README.md', 'sh')[1], blocks('docs/cli.md', 'sh')[0], ...checks),
  ).toEqual([
    'bin/app -> ../current/app',
    'copy/a/l -> .',
    'current -> releases/42',
    'releases/42/app',
    'source/a/l -> .',
  ]);
});

test("the manual's pipe fails if its listing does", async () => {
  plant(['copy/']);
  expect(
    (await shell(`set +o pipefail; ${blocks('docs/cli.md', 'sh')[0]}`)).status,
  ).toBeGreaterThan(0);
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

test('every page that the README and the manual link to is in the tarball', () => {
  const { files } = JSON.parse(page('package.json'));
  for (const name of PAGES) {
    for (const [, file] of page(name).matchAll(/\]\(([\w./]+)[#)]/g)) {
      expect([...files, 'README.md']).toContain(join(dirname(name), file).split('/')[0]);
    }
  }
});

test('the POSIX table names tests that exist', () => {
  const rows = page('test/posix/README.md')
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .slice(2);
  const names = rows.flatMap((row) => row.split('|')[2].match(/(?<=`)\w[^`]*(?=`)/g));
  expect(names.length).toBeGreaterThan(20);
  for (const name of names) expect(page('test/posix/requirements.test.mjs')).toContain(`'${name}'`);
});
