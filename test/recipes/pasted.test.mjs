// The shell blocks outside recipes.md, in each shell. The recipes have whole-job tests.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { blocks, PAGES } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser, SHELLS } from '../support/user.mjs';
import { succeeds, twice, watch } from './untidy.mjs';

const user = asUser();
const [PIPES] = blocks('docs/cli.md', 'sh', 'Paths for other programs');

test('no block to paste has a comment, which an interactive zsh would run', () => {
  const pasted = PAGES.flatMap((name) => blocks(name, 'sh'));
  expect(pasted.length).toBeGreaterThan(20);
  expect(pasted.filter((block) => /(^|[\s;&|(])#/.test(block))).toEqual([]);
});

test('the zsh of these tests takes a paste as it would from a terminal', async (context) => {
  const run = user.in('interactive zsh', context);
  expect(await succeeds(run('echo a # b'))).toBe('a # b\n');
  expect((await run('echo "!nothing"')).stderr).toContain('event not found');
  expect((await run('echo nothing*')).stderr).toContain('no matches found');
});

describe.each(SHELLS)('in %s', (shell) => {
  test.for([
    ['README.md', 1, ['bin/app -> ../current/app', 'current -> releases/42']],
    ['docs/migrating.md', 0, ['current -> releases/42']],
  ])('the command in %s prints what it shows', async ([name, at, links], context) => {
    const run = user.in(shell, context);
    const script = blocks(name, 'sh')[at];
    plant(['releases/42/app = program']);
    const changes = watch();
    expect(await succeeds(run(script))).toBe(blocks(name, 'text')[0]);
    await succeeds(run(script));
    expect(changes()).toEqual(links.map((link) => `+${link}`));
  });

  test('the command that clears leftovers removes only spare links and directories', async (context) => {
    const run = user.in(shell, context);
    const kept = ['.symlinkat-3 = data', 'empty/', 'l -> t'];
    plant([
      ...kept,
      '.symlinkat-1 -> empty',
      '.symlinkat-2/new/',
      '.symlinkat-4/.symlinkat-5 -> t',
    ]);
    await twice(() => run(blocks('docs/ensure.md', 'sh')[0]), tree, kept);
  });

  test('the blocks of cli.md make their links', async (context) => {
    const run = user.in(shell, context);
    plant(['copy/', 'source/a/l -> .', 'links.tsv = t\ttsv\r\n', 'links.yaml = { "yaml": "t" }']);
    // This YAML is also JSON, so converting it is copying it.
    plant(['tools/js-yaml = #!/bin/sh\ncat "$1"']);
    fs.chmodSync('tools/js-yaml', 0o755);
    const script = `PATH=$PATH:$PWD/tools\n${blocks('docs/cli.md', 'sh')
      .filter((block) => block !== PIPES)
      .join('')}`;
    await twice(() => run(script), watch(), ['+copy/a/l -> .', '+tsv -> t', '+yaml -> t']);
  });

  test('the pipes of cli.md remove their links, and nothing that is only named as a target', async (context) => {
    const kept = ['current -> .', 'sites-available/old/a', 'sites-enabled/file'];
    const old = [
      'sites-enabled/a -> ../sites-available/old/a',
      'sites-enabled/b -> ../sites-available/old/b',
    ];
    plant([...kept, ...old, 'sub/-l -> current', 'sub/m -> sites-enabled/file', '-rf -> gone']);
    const run = user.in(shell, context);
    for (const stderr of ['symlinkat: found 3 bad links: 3 dangling\n', '']) {
      expect(await run(PIPES)).toEqual({ status: 0, stdout: '', stderr });
      expect(tree()).toEqual([...kept, 'sub/']);
    }
  });

  test('the commands that install get their arguments as printed', async (context) => {
    const [install, , clone] = blocks('README.md', 'sh');
    const script = [install, clone, ...blocks('docs/install.md', 'sh')].join('');
    // The real ones need a registry: test/install/ runs those.
    const echoes = ['npm', 'pnpm', 'node'].map((name) => `${name}() { echo ${name} "$@"; }\n`);
    plant(['--allow-fs-read=file']);
    expect(await succeeds(user.in(shell, context)(echoes.join('') + script))).toBe(
      script.replaceAll("'", '').replace(/; | && /g, '\n'),
    );
  });
});
