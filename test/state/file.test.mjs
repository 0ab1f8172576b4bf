import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { needs } from '../support/machine.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, NO_FILE, remembered, warned } from './apply.mjs';

const asNonRoot = asUser();

test('the state file holds the stored targets, and only the links that it lists are removed', async () => {
  plant(['found -> t', 'theirs -> t']);
  expect(await apply({ 'd/a': 't', 'd/b': 't', found: 't' }, ['-rp'])).toEqual(SILENT);
  expect(remembered()).toEqual(specs('d/a -> ../t', 'd/b -> ../t', 'found -> t'));
  // What -r would make of the remembered text is not what was made.
  await symlinkat(['-f', '../../t', 'd/b']);
  expect(await apply({ 'd/a': 'u' }, ['-r'])).toEqual(warned('d/b is left'));
  expect(links()).toEqual(['d/a -> ../u', 'd/b -> ../../t', 'theirs -> t']);
  expect(await symlinkat(['--remove', '--from', 'state'])).toEqual(SILENT);
  expect(links()).toEqual(['d/b -> ../../t', 'theirs -> t']);
});

test('--null and --expand-home do not apply to the state file, and its names are bytes', async () => {
  needs('byteNames');
  expect(
    await shell("printf '~/\\xfe\\0./~/\\xff\\0' | symlinkat -0p --from - --state state"),
  ).toEqual(SILENT);
  expect(links()).toEqual(['~/\xff -> ~/\xfe']);
  expect(
    await shell('HOME=$PWD/h symlinkat -0 --expand-home --from - --state state < /dev/null'),
  ).toEqual({
    ...SILENT,
    stderr: expect.stringContaining('the list is empty, so every old link was removed'),
  });
  expect([links(), remembered()]).toEqual([[], []]);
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
  ['echo \'{ "name": "app" }\' > package.json', 'package.json', 'not a JSON array'],
  ["printf 't\\0l\\0' > state", 'state', 'not a JSON array'],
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

test.each(['rename=ENOSPC', 'rename@2=ENOSPC', 'fsync@1=EIO', 'fsync@2=EIO', 'fsync@5=EIO'])(
  'if saving the state file meets %s, the links are taken back',
  async (fault) => {
    await apply({ old: 't' });
    const before = tree();
    const { status, stderr } = await apply({ new: 't' }, ['--durable'], { faults: [fault] });
    expect([status, stderr, tree()]).toEqual([
      1,
      expect.stringMatching(/cannot (write|sync) state.*all was taken back/),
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
      expect.stringContaining('would overwrite'),
      before,
    ]);
  },
);

test.each(['mkdir@2=EIO', 'rename=EIO', 'symlinkat@2=EIO'])(
  'after %s a new state file is taken back, with its directories',
  async (fault) => {
    const { status } = await apply({ l: 't', m: 't' }, ['-p'], { state: 'a/b/s', faults: [fault] });
    expect([status, tree()]).toEqual([1, []]);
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
  expect([await symlinkat(['--remove', '--state', 'state']), tree()]).toEqual([SILENT, []]);
});

test('--remove --state can be tried with --dry-run, and succeeds if there is no state file', async () => {
  const uninstall = (...flags) => symlinkat(['--remove', '--state', 's/state', ...flags]);
  expect([await uninstall('--durable'), tree()]).toEqual([NO_FILE, []]);
  await apply({ l: 't' }, ['-p'], { state: 's/state' });
  expect((await uninstall('--dry-run')).stdout).toBe('would remove  l -> t\n1 to remove\n');
  expect([await uninstall('--durable'), tree()]).toEqual([SILENT, ['s/']]);
});

test.each(['', '\n'])(
  'a state file that holds only %j is an empty list, with a warning',
  async (text) => {
    plant([`state = ${text}`, 'list = { "l": "t" }']);
    const warning = warned('^symlinkat: warning: state is empty, .*power cut[^\n]*\n$');
    for (const job of ['--remove --from state', '--from list --prune state']) {
      expect(await shell(`symlinkat ${job}`)).toEqual(warning);
    }
    expect((await shell('symlinkat --from state')).status).toBe(2);
    expect(await apply({ m: 't' })).toEqual(warning);
    expect([await apply({ m: 't' }), remembered()]).toEqual([SILENT, specs('m -> t')]);
    const uninstall = await shell(': > state; symlinkat --remove --state state');
    expect([uninstall, fs.existsSync('state')]).toEqual([warning, false]);
  },
);

const [OURS, THEIRS] = ['a', 'b'].map((path) => JSON.stringify({ path, target: 't' }));

test.each([
  [1, `<<<<<<< HEAD\n[${OURS}]\n=======\n[${THEIRS}]\n>>>>>>> main\n`],
  [2, `[\n<<<<<<< HEAD\n${OURS}\n=======\n${THEIRS}\n>>>>>>> main\n]\n`],
  [3, `[\n${OURS}\n=======\n${THEIRS}\n]\n`],
])(
  'a conflict marker on line %i of the state file is named, and the advice forgets no link',
  async (line, text) => {
    plant(['a -> t', 'b -> t', `state = ${text}`]);
    for (const flag of ['--state', '--from']) {
      const { status, stderr } = await symlinkat(['--remove', flag, 'state']);
      expect([status, stderr]).toEqual([
        2,
        expect.stringMatching(`line ${line}, .*conflict marker.*keep the entries of both sides`),
      ]);
      expect(stderr).not.toContain('another file');
    }
    fs.writeFileSync('state', `[${OURS}, ${THEIRS}]`);
    expect([await symlinkat(['--remove', '--state', 'state']), tree()]).toEqual([SILENT, []]);
  },
);

test('a state file that has lost its first line is refused, with advice to mend it', async () => {
  plant([`state = \n${OURS}\n]`]);
  expect(await apply({})).toEqual({
    ...warned('line 2, .*If it is the state file, mend it'),
    status: 2,
  });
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
  expect(await execute(command, { input: '{ "b": "t" }' })).toEqual(SILENT);
  expect([remembered(), fs.statSync('state').mode & 0o777]).toEqual([specs('b -> t'), 0o600]);
});

test('the error for a mistyped key in the state file gives the right spelling', async () => {
  plant(['state = [{ "path": "l", "target": "t", "workedfrom": "." }]']);
  expect((await apply({})).stderr).toContain('Write "workedFrom"');
});
