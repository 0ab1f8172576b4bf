import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { needs } from '../support/machine.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import {
  apply,
  links,
  refused,
  remembered,
  removed,
  stateOf,
  uninstall,
  warned,
} from './apply.mjs';

const asNonRoot = asUser();

test('the state file has one link on each line, with its target as stored', async () => {
  plant(['A/', 'cur -> A', 'found -> t', 'rc', 't']);
  expect(await apply({ 'cur/a': 't', found: 't', rc: 't', './~/x': 't' }, ['-rpb'])).toEqual(
    SILENT,
  );
  expect(fs.readFileSync('state', 'utf8').split('\n')).toEqual([
    '{"symlinkat":3,"anchors":{"directory":{"anchor":"","file":""}},"links":[',
    '  {"path":"cur/a","target":"../t","place":"A/a"},',
    '  {"path":"found","target":"t","found":true},',
    '  {"path":"rc","target":"t","backups":["rc~"]},',
    '  {"path":"./~/x","target":"../t"}',
    ']}',
    '',
  ]);
});

test('a state file keeps names that are bytes', async () => {
  needs('byteNames');
  const script = "printf '\\xfe\\0./~/\\xff\\0' | symlinkat -0p --from - --state state";
  expect([await shell(script), links()]).toEqual([SILENT, ['~/\xff -> \xfe']]);
  expect([(await uninstall()).status, tree()]).toEqual([0, ['~/']]);
});

test('the state file is written only by a run that succeeds and changes it', async () => {
  plant(['file']);
  for (const flag of ['--dry-run', '--check']) {
    await apply({ l: 't' }, [flag, '-p'], { state: 'a/b' });
  }
  expect((await apply({ file: 't' }, ['-p'], { state: 'a/b' })).status).toBe(1);
  expect(tree()).toEqual(['file']);
  await apply({ l: 't' }, ['-p'], { state: 'a/b' });
  const { ino, mtimeMs } = fs.statSync('a/b');
  expect(await apply({ l: 't' }, ['--durable'], { state: 'a/b' })).toEqual(SILENT);
  expect(fs.statSync('a/b')).toMatchObject({ ino, mtimeMs });
});

test('if the state file is a link, the link stays and the file behind it keeps its mode', async () => {
  plant(['state -> d/next', 'd/next -> real']);
  await apply({ a: 't' });
  fs.chmodSync('d/real', 0o600);
  await apply({ b: 't' });
  expect(links()).toEqual(['b -> t', 'd/next -> real', 'state -> d/next']);
  expect([remembered('d/real'), fs.statSync('d/real').mode & 0o777]).toEqual([
    specs('b -> t'),
    0o600,
  ]);
});

test.each([
  ['echo [{ > state', 'state', 'state: line 2'],
  ['mkdir state', 'state', 'not a regular file'],
  ['mkfifo state', 'state', 'not a regular file'],
  ['ln -s state state', 'state', 'cannot read state'],
  [':', 'new.json', 'would overwrite the list'],
  ['ln new.json state', 'state', 'would overwrite the list'],
  [':', '-', 'Give it a file'],
  [':', 'a/state', 'its directory a does not exist'],
  [':', 'state/', 'names a directory'],
  ['ln -s away a', 'a/b/state -p', 'a is a link that leads nowhere'],
  ['mkdir -m 555 a', 'a/b/state -p', 'cannot write a/b/state: permission denied'],
  ['echo [] > state; chmod 444 state', 'state', 'cannot write state: permission denied'],
  [':', 'state --prune new.json', 'Keep one'],
  [':', 'state --remove', 'just --remove --state state'],
  ['echo \'{ "name": "app" }\' > package.json', 'package.json', 'no state file'],
  ["printf 't\\0l\\0' > state", 'state', 'no state file'],
  ['dd if=/dev/null of=state bs=1048576 seek=300 2>/dev/null', 'state', 'larger than 256 MiB'],
])('after "%s", --state %s changes no link', async (setUp, state, cause) => {
  plant(['d/', 'new.json = { "d/l": "t" }']);
  const { mtimeMs } = fs.statSync('d');
  const { status, stderr } = await asNonRoot(
    `${setUp}; symlinkat --from new.json --state ${state}`,
  );
  expect([status, stderr, fs.statSync('d').mtimeMs]).toEqual([
    2,
    expect.stringContaining(cause),
    mtimeMs,
  ]);
});

test.each([
  ['rename=ENOSPC', 2],
  ['fsync@1=EIO', 2],
  ['fsync@2=EIO', 2],
  ['rename@2=ENOSPC', 1],
  ['fsync@3=EIO', 1],
  ['fsync@4=EIO', 1],
])(
  'if saving the state file meets %s, the links and the file are as they were',
  async (fault, code) => {
    await apply({ old: 't' });
    const before = tree();
    const { status, stderr } = await apply({ new: 't' }, [], { faults: [fault] });
    expect([status, stderr, tree()]).toEqual([
      code,
      expect.stringMatching(/cannot (write|sync) state/),
      before,
    ]);
  },
);

test.each(['{ "l": "t" }', '[{ "path": "l", "target": "t" }]'])(
  'with --from and --state swapped, the list %s is not overwritten',
  async (list) => {
    plant([`list = ${list}`]);
    await symlinkat(['--from', 'list', '--state', 'state']);
    const before = tree();
    const { status, stderr } = await symlinkat(['--from', 'state', '--state', 'list']);
    expect([status, stderr, tree()]).toEqual([
      2,
      expect.stringContaining('only with --state'),
      before,
    ]);
  },
);

test.each(['mkdir@2=EIO', 'rename=EIO', 'symlinkat@2=EIO'])(
  'after %s a new state file is taken back, with its directories',
  async (fault) => {
    const { status } = await apply({ l: 't', m: 't' }, ['-p'], { state: 'a/b/s', faults: [fault] });
    expect([status > 0, tree()]).toEqual([true, []]);
  },
);

test("another process may make the state file's directory first", async () => {
  const options = { state: 'a/b/s', faults: ['mkdir@2!mkdir a/b'] };
  expect([await apply({ l: 't' }, ['-p'], options), remembered('a/b/s')]).toEqual([
    SILENT,
    specs('l -> t'),
  ]);
});

test('a link that could not be undone stays listed in the state file', async () => {
  await apply({ a: 't', b: 't' }, [], {
    faults: ['symlinkat@2=EIO', 'unlinkat@1=EIO', 'unlinkat,renameat@1+=EIO'],
  });
  expect(links()).toEqual(['a -> t']);
  expect([await uninstall(), tree()]).toEqual([removed('a -> t'), []]);
});

test('--remove --state can be tried with --dry-run, and succeeds if there is no state file', async () => {
  const run = (...flags) => uninstall(flags, { state: 's/state' });
  expect([await run('--durable'), tree()]).toEqual([
    warned('does not exist, so nothing is removed'),
    [],
  ]);
  await apply({ l: 't' }, ['-p'], { state: 's/state' });
  expect((await run('--dry-run')).stdout).toBe('would remove  l -> t\n1 to remove\n');
  expect([await run('--durable'), tree()]).toEqual([removed('l -> t'), ['s/']]);
});

test.each(['', '\n', '[]'])('a state file that holds only %j has no links', async (text) => {
  plant([`state = ${text}`]);
  expect([await apply({ m: 't' }), remembered()]).toEqual([SILENT, specs('m -> t')]);
  expect(fs.readdirSync('.')).toEqual(['m', 'state']);
});

const WHOLE = stateOf('a -> t', 'b -> t').replace('},{', '},\n{');

test.each([
  ['is cut short', WHOLE.slice(0, -9), 'line 2, column'],
  ['has a trailing comma', WHOLE.replace('\n', '\n]'), 'line 2, column 1: expected JSON'],
  ['is nested without end', `{"symlinkat":${'['.repeat(100_000)}`, 'nested too deeply'],
  ['has lost its first line', WHOLE.split('\n')[1], 'no state file'],
  [
    'has a merge conflict',
    WHOLE.replace('\n', '\n=======\n'),
    "line 2, column 1: this is a merge's",
  ],
  ['is of a later format', WHOLE.replace('3', '4'), 'it has format 4'],
  ['has an unknown key', WHOLE.replace('"path"', '"Found":true,"path"'), 'link 1 has a key'],
  ['lacks a target', WHOLE.replace(',"target":"t"', ''), 'link 1 lacks'],
  ['lacks its anchor', WHOLE.replace('directory', 'home'), 'the anchor "directory"'],
  ['is a list in an object', '{"a": "t"}', 'no state file'],
  ['is a list in an array', JSON.stringify(specs('a -> t')), 'is a list of links'],
])('a state file that %s is refused, and nothing is overwritten', async (_, text, cause) => {
  plant(['a -> t', 'b -> t', `state = ${text}`]);
  const before = tree();
  expect([await uninstall(), await apply({ c: 't' }), tree()]).toEqual([
    refused(cause),
    refused(cause),
    before,
  ]);
});

test('--adopt does not take a list for a state file where none of its links stands', async () => {
  plant([`state = ${JSON.stringify(specs('a -> t'))}`]);
  const before = tree();
  expect([await uninstall(['--adopt']), tree()]).toEqual([refused('nothing to adopt'), before]);
});

test('a state file that an editor has saved with a byte-order mark and CRLF is read', async () => {
  plant(['a -> t', 'b -> t', `state = \ufeff${WHOLE.replace('\n', '\r\n')}`]);
  expect(await uninstall()).toEqual(removed('a -> t', 'b -> t'));
});

test('under the permission model the state file is synced, and keeps its mode', async () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const node = [process.execPath, '--no-warnings', flag, '--allow-addons'];
  const grants = ['--allow-fs-read=*', '--allow-fs-write=*'];
  await apply({ a: 't' });
  fs.chmodSync('state', 0o600);
  const command = [...node, ...grants, MAIN, '--durable', '--from', '-', '--state', 'state'];
  expect(await execute(command, { input: '{ "b": "t" }' })).toEqual(removed('a -> t'));
  expect([remembered(), fs.statSync('state').mode & 0o777]).toEqual([specs('b -> t'), 0o600]);
});
