import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';

const asNonRoot = asUser();
const audit = (args) => symlinkat(['--audit', ...args.split(' ')]);
const pathsIn = (stdout) =>
  [...stdout.matchAll(/^\w+ +(\S+) ->/gm)].map(([, path]) => path).join(' ');

test.each([
  ['foo', 1, 'foo'],
  ['loop', 1, 'loop'],
  ['-v to-file file', 0, 'to-file'],
  ['b a foo a/', 1, 'a/l b/l foo'],
  ['to-a', 1, 'to-a/l'],
  ['--depth 0 -v to-a/ a a/l', 1, 'a/l to-a'],
  ['--depth 1', 1, 'foo loop'],
  ['--skip foo --skip ./loop --skip to-a/l --skip b/', 0, ''],
  ['--depth 0 --skip b b/l b/gone', 0, ''],
  ['missing', 1, ''],
])('--audit %s exits %i and prints "%s"', async (args, status, paths) => {
  plant([
    'a/l -> x',
    'b/l -> x',
    'file',
    'foo -> x',
    'loop -> loop',
    'to-a -> a',
    'to-file -> file',
  ]);
  const result = await audit(args);
  expect([result.status, pathsIn(result.stdout)]).toEqual([status, paths]);
});

test('an audit goes on past what it cannot read, the other jobs stop, and --skip is the cure', async () => {
  plant(['a b/l -> x', `abs -> ${process.cwd()}/z`, 'c/l -> x', 'z/l -> x']);
  const closed = (args) =>
    asNonRoot(`chmod 0 'a b'; chmod 444 c; trap "chmod 755 'a b' c" EXIT; symlinkat ${args}`);
  const before = tree();
  const { status, stdout, stderr } = await closed('--audit');
  expect([status, stdout]).toEqual([1, 'dangling z/l -> x\n']);
  expect(stderr).toMatch(/found 1 bad link: 1 dangling; 2 directories could not be read\n$/);
  expect(JSON.parse((await closed('--audit --json --skip z')).stdout)).toMatchObject({
    ok: false,
    errors: [
      { code: 'EACCES', path: 'a b' },
      { code: 'EACCES', path: 'c' },
    ],
  });
  const jobs = ['--list', '--make-relative', '--audit --remove .'];
  for (const job of jobs) {
    expect(await closed(job)).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining("add --skip='a b'"),
    });
  }
  expect(tree()).toEqual(before);
  const cure = stderr.match(/--skip=.*/g).join(' ');
  for (const job of jobs) {
    expect(await closed(`${job} ${cure}`)).toMatchObject({ status: 0, stderr: '' });
  }
  expect(tree()).toEqual(['a b/l -> x', 'abs -> z', 'c/l -> x', 'z/']);
});

test('--contained judges by the directory that the command works from', async () => {
  plant(['app/node_modules/lib -> ../../lib', 'lib/']);
  expect(await audit('--contained app')).toEqual(SILENT);
  expect((await audit('--contained -C app')).status).toBe(1);
});

test('--audit --contained names the other link through which a link leaves the tree', async () => {
  plant(['v/python -> python3', 'v/python3 -> /', 'v/here -> .', 'v/up -> here/../..']);
  expect((await audit('--contained')).stdout.split('\n')).toEqual([
    'outside  v/python -> python3 (leaves at v/python3 -> /)',
    'outside  v/python3 -> /',
    'outside  v/up -> here/../..',
    '',
  ]);
});

test('--audit --remove is all or nothing, and spares what cannot be followed', async () => {
  const kept = ['closed/f', 'maybe -> closed/gone', 'ok -> closed', 'out -> ../gone'];
  plant(['a -> x', 'b -> b', ...kept]);
  const before = tree();
  expect((await audit('--remove --beneath --dry-run .')).stdout).toMatch(/\n3 to remove\n$/);
  expect(
    (await symlinkat(['--audit', '--remove', '.'], { faults: ['renameat@2=EIO'] })).status,
  ).toBe(1);
  expect(tree()).toEqual(before);
  fs.chmodSync('closed', 0);
  const { status, stderr } = await asNonRoot(
    'symlinkat --audit --remove --beneath --contained -f --skip closed .',
  );
  fs.chmodSync('closed', 0o755);
  expect([status, stderr, tree()]).toEqual([1, expect.stringContaining('kept out ->'), kept]);
});
