// A run writes the state file only in its turn, whatever it finds at the lock's name.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, refused, removed, stateOf } from './apply.mjs';

const asNonRoot = asUser();
const LOCK = '.state.symlinkat.lock';
const RUN = 'symlinkat --from list --state state';
/** A script that adds `lock` to the file `held`, if some process has that lock. */
const noteIfHeld = (lock) => `flock -n ${lock} true || echo ${lock} >> held`;
const held = () => fs.readFileSync('held', 'utf8').trim().split('\n');

test.each([
  ['is refused if its list is new', 'm', refused('cannot write state: permission denied')],
  ['may leave the file as it is', 'l', SILENT],
])("a run that cannot open the state file's lock %s", async (_, path, result) => {
  await apply({ l: 't' });
  plant([LOCK, `list = { "${path}": "t" }`]);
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

test('a state file that appears while the run takes the lock is read', async () => {
  plant(['old -> t', `written = ${stateOf('old -> t')}`]);
  const faults = ['flock@1!mv written state'];
  expect([await apply({ l: 't' }, [], { faults }), links()]).toEqual([
    removed('old -> t'),
    ['l -> t'],
  ]);
});
