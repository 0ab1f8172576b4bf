// A run writes the state file only in its turn, whatever it finds at the lock's name.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { notOnMac } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, refused, remembered } from './apply.mjs';

const asNonRoot = asUser();
const LOCK = '.state.symlinkat.lock';
const RUN = 'symlinkat --from list --state state';
const listing = (...entries) => JSON.stringify(specs(...entries));
/** A script that adds `lock` to the file `held`, if some process has that lock. */
const noteIfHeld = (lock) => `flock -n ${lock} true || echo ${lock} >> held`;
const held = () => fs.readFileSync('held', 'utf8').trim().split('\n');

test.each([
  ['is refused if its list is new', 'm', refused('cannot write state: permission denied')],
  ['does not tidy the layout', 'l', SILENT],
])("a run that cannot open the state file's lock %s", async (_, path, result) => {
  const state = '[{"path":"l","target":"t","workedFrom":"."}]';
  plant([LOCK, 'l -> t', `list = { "${path}": "t" }`, `state = ${state}`]);
  const before = tree();
  expect(await asNonRoot(`chmod 0 ${LOCK}; ${RUN}`)).toEqual(result);
  fs.chmodSync(LOCK, 0o600);
  expect(tree()).toEqual(before);
});

test("a link at the name of the state file's lock is neither followed nor removed", async () => {
  const entries = [`${LOCK} -> other`, 'other'];
  plant(entries);
  expect([await apply({ l: 't' }), tree()]).toEqual([refused('cannot write state'), entries]);
});

test.each([
  ['file', `touch ${LOCK}`],
  ['FIFO', `mkfifo ${LOCK}`],
])("a read-only %s at the name of the state file's lock blocks nobody", async (_, make) => {
  plant(['list = { "l": "t" }']);
  const result = await asNonRoot(`${make}; chmod 444 ${LOCK}; ${RUN}`);
  expect([result, fs.readdirSync('.')]).toEqual([SILENT, ['l', 'list', 'state']]);
});

test('a lock file that is already there keeps its mode, and is opened for writing, as NFS needs', async () => {
  plant([LOCK]);
  // The link to a descriptor has the permissions that the file was opened with.
  const look = `stat -c %a ${LOCK}; find /proc/$PID/fd -lname '*/${LOCK}' -printf '%m\\n'`;
  expect(await apply({ l: 't' }, [], { faults: [`symlinkat@1!${look}`] })).toEqual({
    ...SILENT,
    stdout: '644\n700\n',
  });
});

test.each([
  ['the trial on a spare file meets ESTALE', 'flock@1=ESTALE'],
  ['the lock file meets ESTALE', 'flock@2=ESTALE'],
  ['the lock file meets EACCES, as on SMB while it is held', 'flock@2=EACCES'],
  ['its directory is removed meanwhile', 'flock@1!rm -r s'],
])("a run still takes the state file's lock if %s", async (_, fault) => {
  const faults = [fault, `symlinkat@1!${noteIfHeld(`s/${LOCK}`)}`];
  expect(await apply({ l: 't' }, ['-p'], { state: 's/state', faults })).toEqual(SILENT);
  expect(held()).toEqual([`s/${LOCK}`]);
});

test("--check does not take the state file's lock", async () => {
  plant(['l -> t']);
  const result = await apply({ l: 't' }, ['--check'], { faults: ['flock@1!touch locked'] });
  expect([result.status, tree()]).toEqual([0, ['l -> t']]);
});

test.each([
  ['a', 'z'],
  ['z', 'a'],
])(
  'a run that moves the state file from %s to %s locks both places, in the order of their names',
  async (from, to) => {
    plant(['a/', 'z/', `s -> ${from}`]);
    // Each lock takes two calls, and the run starts again after its first lock.
    const faults = [
      `flock@4!ls [az]/${LOCK}`,
      `symlinkat@1!${noteIfHeld(`a/${LOCK}`)}; ${noteIfHeld(`z/${LOCK}`)}`,
    ];
    const result = await apply({ s: to }, ['-f'], { state: 's/state', faults });
    expect([result, held()]).toEqual([
      { ...SILENT, stdout: `a/${LOCK}\n` },
      [`a/${LOCK}`, `z/${LOCK}`],
    ]);
  },
);

test.each([
  ['where its path leads', 'store/state'],
  ['where the list will make its path lead', 's/state'],
])('a state file that appears %s, while the run takes the lock, is read', async (_, state) => {
  plant(['store/', 'old -> t', `written = ${listing('s -> store', 'old -> t')}`]);
  const faults = ['flock@1!mv written store/state'];
  expect(await apply({ s: 'store' }, ['-p'], { state, faults })).toEqual(SILENT);
  expect(links()).toEqual(['s -> store']);
});

test("an uninstall takes the lock if the state file's directory appears after its first look", async () => {
  notOnMac('counts reads of /proc');
  plant(['l -> t', `written/state = ${listing('l -> t')}`]);
  // One read finds the working directory, and each look for the state file takes two more.
  const faults = ['readlinkat@4!mv written s', `renameat@1!${noteIfHeld(`s/${LOCK}`)}`];
  expect(await symlinkat(['--remove', '--state', 's/state'], { faults })).toEqual(SILENT);
  expect([held(), links()]).toEqual([[`s/${LOCK}`], []]);
});

test("a run that has no lock yet starts again if it fails on a link of another run's new state file", async () => {
  notOnMac('counts reads of /proc');
  plant(['l -> t', `written/state = ${listing('l -> t')}`]);
  // The sixth read is the plan's, after both looks for the state file.
  const options = { state: 's/state', faults: ['readlinkat@6!mv written s'] };
  expect(await apply({ l: 'u' }, [], options)).toEqual(SILENT);
  expect([links(), remembered('s/state')]).toEqual([['l -> u'], specs('l -> u')]);
});

test("no lock file is left in the state file's directory if --backup renames that directory", async () => {
  plant(['s/', 'store/']);
  expect(await apply({ s: 'store' }, ['-b'], { state: 's/state' })).toEqual(SILENT);
  expect(fs.readdirSync('s~')).toEqual([]);
});
