// Listing, auditing, pruning and removing.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';

const lines = (...each) => each.map((line) => `${line}\n`).join('');

test('--list | --from - rebuilds a tree exactly', async () => {
  const entries = [
    '$HOME/l -> t',
    '-/"\\\n -> //x',
    'a/\xff -> \xfe',
    'path -> t',
    '~/l -> t',
    '\xef\xbb\xbf -> \xc3\xa9',
  ];
  plant(entries, 'from');
  plant([], 'to');
  expect(await shell(`symlinkat -C from --list | symlinkat -C to -p --from -`)).toEqual(SILENT);
  expect(tree('to')).toEqual(entries.sort());
});

test('--list prints plain JSON, and heeds PATH, --exclude and --into', async () => {
  plant([
    'a/.git/l -> ../../s',
    'a/x/l -> ../../s',
    'a/l -> ../s/f',
    'a/m -> t',
    'l -> s',
    'empty/',
  ]);
  const list = async (...args) => JSON.parse((await symlinkat(['--list', ...args])).stdout);
  expect(await list('empty')).toEqual([]);
  const narrowed = ['a', '--exclude', '.git/', '--exclude', 'x', '--into', 's'];
  expect(await list(...narrowed)).toEqual(specs('a/l -> ../s/f'));
  expect(await list('--json', ...narrowed)).toEqual({
    ok: true,
    results: [{ path: 'a/l', target: '../s/f', state: 'dangling', outside: false }],
    errors: [],
  });
  expect(await symlinkat(['--list', 'gone'])).toEqual({
    status: 1,
    stdout: '',
    stderr: "symlinkat: ENOENT: cannot list 'gone': it does not exist\n",
  });
});

test('--audit prints what dangles or loops, and with --contained what leads out', async () => {
  plant(['bad/gone -> x', 'bad/loop -> loop', 'good/in -> ../bad', 'good/out -> /']);
  expect(await symlinkat(['--audit', 'good'])).toEqual(SILENT);
  const broken = ['dangling bad/gone -> x', 'loop     bad/loop -> loop'];
  expect(await symlinkat(['--audit'])).toEqual({
    status: 1,
    stdout: lines(...broken),
    stderr: 'symlinkat: found 2 bad links: 1 dangling, 1 in a loop\n',
  });
  expect((await symlinkat(['--audit', '--contained'])).stdout).toBe(
    lines(...broken, 'outside  good/out -> /'),
  );
  expect(JSON.parse((await symlinkat(['--audit', '--json'])).stdout)).toMatchObject({
    ok: false,
    results: [{ state: 'dangling' }, { state: 'loop' }],
  });
  await shell('symlinkat --audit --print0 | symlinkat --unlink --files0-from -');
  plant(['good/image -> /good']);
  expect(await symlinkat(['--audit', '--root', '.'])).toEqual(SILENT);
  expect((await symlinkat(['--audit'])).stdout).toBe(lines('dangling good/image -> /good'));
});

test('--prune removes the links that only the old list has, and --check fails until they are gone', async () => {
  plant(['drop -> t', 'move -> t', 'theirs = data']);
  fs.writeFileSync('old.json', JSON.stringify(specs('drop -> t', 'move -> t', 'theirs -> t')));
  const run = (input, ...flags) =>
    symlinkat([...flags, '--from', '-', '--prune', 'old.json'], { input });
  expect(await run('{ "move": "t" }', '--check')).toEqual({
    stderr: 'symlinkat: warning: theirs is left, as something else is there\n',
    status: 1,
    stdout: lines(
      'would remove  drop -> t',
      '0 to create, 0 to replace, 1 to remove, 1 unchanged, 1 left',
    ),
  });
  expect(JSON.parse((await run('{ "move": "u" }', '--dry-run', '--json')).stdout)).toEqual({
    ok: true,
    results: [{ path: 'move', target: 'u', status: 'replaced', previous: 't' }],
    errors: [],
    removed: specs('drop -> t'),
    left: specs('theirs -> t'),
  });
  expect((await run('{ "move": "u" }', '-v')).stdout).toBe(
    lines(
      'removed   drop -> t',
      'left      theirs (something else is there)',
      'replaced  move -> u (was t)',
      '0 created, 1 replaced, 1 removed, 0 unchanged, 1 left',
    ),
  );
  expect((await run('{ "move": "u" }', '--check')).status).toBe(0);
  expect(tree().filter((entry) => !entry.startsWith('old.json'))).toEqual([
    'move -> u',
    'theirs = data',
  ]);
});

test('a failed --prune run lists what its undo could not put back or remove', async () => {
  plant(['old -> t', 'old.json = {"old": "t"}']);
  const { status, stdout, stderr } = await symlinkat(
    ['-p', '--json', '--from', '-', '--prune', 'old.json'],
    {
      input: '{ "d/l": "t" }',
      faults: ['symlinkat=EIO', 'unlinkat@2+=EIO'],
    },
  );
  expect([status, JSON.parse(stdout)]).toMatchObject([
    1,
    { removed: [], unrestored: specs('old -> t'), leftovers: ['d'] },
  ]);
  expect(stderr).toContain(
    lines('symlinkat: could not put back old -> t', 'symlinkat: could not remove d'),
  );
});
