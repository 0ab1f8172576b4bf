// What a run with --state may overwrite or delete, and what it must write down.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute, launch } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { hasExchange } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, refused, remembered } from './apply.mjs';

const asNonRoot = asUser();
const listing = (...entries) => JSON.stringify(specs(...entries));
/** As the earliest versions wrote it, with no record of the tree. */
const FIRST_FORMAT = '[\n  {"path":"l","target":"t"}\n]\n';

test('--state does not overwrite the list that standard input is read from', async () => {
  const entries = [`list = ${listing('l -> t')}`];
  plant(entries);
  const result = await shell('symlinkat --from - --state list < list');
  expect([result, tree()]).toEqual([refused('would overwrite the list'), entries]);
});

test.each([
  ['missing', []],
  ['empty', ['state']],
  ['of the first format', [`state = ${FIRST_FORMAT}`]],
])('a state file in --from is not taken for a swap if the one in --state is %s', async (_, old) => {
  plant(old);
  const { status } = await apply([{ path: 'm', target: 't', workedFrom: '.' }]);
  expect([status, remembered()]).toEqual([0, specs('m -> t')]);
});

test.each([
  ['cannot be read', 200, '--from more', 'read'],
  ['is read-only, if the last link is dropped', 444, '--from fewer', 'write'],
  ['is read-only, if one target changes', 444, '--from changed', 'write'],
  ['is read-only, in an uninstall', 444, '--remove', 'write'],
])('no link changes with a state file that %s', async (_, mode, job, verb) => {
  plant([
    'a -> t',
    'b -> t',
    `state = ${listing('a -> t', 'b -> t')}`,
    'more = { "c": "t" }',
    'fewer = { "a": "t" }',
    'changed = { "a": "t", "b": "u" }',
  ]);
  const before = tree();
  const result = await asNonRoot(`chmod ${mode} state; symlinkat ${job} --state state`);
  fs.chmodSync('state', 0o644);
  expect([result, tree()]).toEqual([refused(`cannot ${verb} state: permission denied`), before]);
});

test('a read-only state file is not replaced just to tidy its layout', async () => {
  plant(['l -> t', 'list = { "l": "t" }', 'state = [{"path":"l","target":"t","workedFrom":"."}]']);
  const before = tree();
  const result = await asNonRoot('chmod 444 state; symlinkat --from list --state state');
  expect([result, tree()]).toEqual([SILENT, before]);
});

test('a state file of the first format gets its record only from a run that changes a link', async () => {
  plant(['l -> t', `state = ${FIRST_FORMAT}`]);
  const text = () => fs.readFileSync('state', 'utf8');
  expect([await apply({ l: 't' }), text()]).toEqual([SILENT, FIRST_FORMAT]);
  fs.unlinkSync('l');
  expect([await apply({ l: 't' }), text()]).toEqual([SILENT, expect.stringMatching('workedFrom')]);
});

test('a run that only adds links replaces the state file once', async () => {
  const result = await apply({ l: 't' }, [], { faults: ['rename@2!touch again'] });
  expect([result, fs.readdirSync('.')]).toEqual([SILENT, ['l', 'state']]);
});

test("a file that already has the name of the state file's spare is not written to", async () => {
  plant(['list = { "l": "t" }', 'notes = mine']);
  // With one seed, both runs draw the same spare name.
  const node = [process.execPath, '--random-seed=1', MAIN, '--from', 'list', '--state', 'state'];
  await execute(launch(node, { faults: ['rename@1!KILL'] }));
  await shell('rm .state.symlinkat.lock; ln -f notes .state.symlinkat-*');
  const { stderr } = await execute(node);
  expect([stderr, fs.readFileSync('notes', 'utf8')]).toEqual([
    expect.stringContaining('cannot write state: file already exists'),
    'mine',
  ]);
});

test("a run removes the spare files of its own state file, and not another's", async () => {
  plant(['.state.symlinkat-x', '.state2.symlinkat-x']);
  expect(await apply({ l: 't' })).toEqual(SILENT);
  expect(fs.readdirSync('.')).toEqual(['.state2.symlinkat-x', 'l', 'state']);
});

test('on SMB, an uninstall renames the state file before deleting it', async () => {
  plant(['state = []']);
  const options = { share: 'smb', faults: ['rename@1!ls'] };
  const result = await symlinkat(['--remove', '--state', 'state'], options);
  expect([result, tree()]).toEqual([{ ...SILENT, stdout: 'state\n' }, []]);
});

test("a failed run keeps the state file's directory if another process made it", async () => {
  const faults = ['mkdir@1!mkdir s', 'symlinkat@1=EIO'];
  const { status } = await apply({ l: 't' }, ['-p'], { state: 's/state', faults });
  expect([status, tree()]).toEqual([1, ['s/']]);
});

test('with no exchange, a link that arrives while a listed link is being repointed is kept', async () => {
  plant(['l -> old', `state = ${listing('l -> old')}`]);
  // Where an exchange is tried first, the new link is staged a second time.
  const faults = ['renameat2=EINVAL', `symlinkat@${hasExchange ? 2 : 1}!ln -sfn theirs l`];
  const { status } = await apply({ l: 'new' }, [], { faults });
  expect([status, links(), remembered()]).toEqual([1, ['l -> theirs'], specs('l -> old')]);
});

test.each([
  ['is new', false],
  ['already lists the planned target', true],
])(
  'a state file that %s gets the stored target of a link that had to be planned again',
  async (_, hasRun) => {
    plant(['deep/er/']);
    if (hasRun) await apply({ 'd/l': 't' }, ['-rp']);
    fs.rmSync('d', { recursive: true, force: true });
    const faults = ['mkdirat@1!ln -s deep/er d'];
    expect(await apply({ 'd/l': 't' }, ['-rp'], { faults })).toEqual(SILENT);
    expect([links('deep'), remembered()]).toEqual([['er/l -> ../../t'], specs('d/l -> ../../t')]);
  },
);

test('an old link that is out of reach is not listed beside a new link of the same path', async () => {
  plant(['cfg -> away', `state = ${listing('cfg -> away', 'cfg/a -> t')}`]);
  expect((await apply({ 'cfg/a': 'u' }, ['-p'])).status).toBe(0);
  expect(remembered()).toEqual(specs('cfg/a -> u'));
});

test("a file that lists only one of the two new links on the state file's path is not overwritten", async () => {
  plant([`store/state = ${listing('s -> via', 'theirs -> t')}`, 'theirs -> t']);
  const before = tree();
  const result = await apply({ s: 'via', via: 'store' }, ['-p'], { state: 's/state' });
  expect([result, tree()]).toEqual([refused('another file, store/state'), before]);
});

test("a file that appears at the state file's path, once the link on that path is removed, is not overwritten", async () => {
  plant(['s -> store', `store/state = ${listing('s -> store')}`]);
  const faults = ['mkdir@1!mkdir s; printf "[ ]" > s/state'];
  const { stderr } = await apply({ l: 't' }, ['-p'], { state: 's/state', faults });
  expect([stderr, tree('s')]).toEqual([
    expect.stringContaining('lead to another file'),
    ['state = [ ]'],
  ]);
});

test('a state file behind a missing link in the home is recognised by its ~/ path', async () => {
  plant(['home/store/']);
  const run = (name) =>
    apply({ '~/s': 'store', [name]: 't' }, ['-p', '--expand-home'], {
      home: 'home',
      state: 'home/s/state',
    });
  await run('~/a');
  fs.unlinkSync('home/s');
  expect([await run('~/b'), links('home')]).toEqual([SILENT, ['b -> t', 's -> store']]);
});

test('the state file at the new place need not list a link that the run removes from its path', async () => {
  plant([
    'd -> one',
    `one/s/state = ${listing('d -> one')}`,
    `two/state = ${listing('d/s -> ../two')}`,
  ]);
  const result = await apply({ l: 't', 'd/s': '../two' }, ['-p'], { state: 'd/s/state' });
  expect([result, links()]).toEqual([SILENT, ['d/s -> ../two', 'l -> t']]);
});

test('a state file with an unchanged list is at its new place before the link on its path is repointed', async () => {
  plant(['one/', 'two/']);
  const run = (faults) => apply({ s: 'two' }, ['-f'], { state: 's/state', faults });
  await run();
  await shell('mv two/state one; ln -sfn one s');
  expect((await run(['symlinkat@1!KILL'])).status).toBe('SIGKILL');
  expect(remembered('two/state')).toEqual(specs('s -> two'));
});

test('if both places of a moving state file have one, the old links are read from the present place', async () => {
  plant([
    's -> one',
    'l -> t',
    `one/state = ${listing('s -> one', 'l -> t')}`,
    `two/state = ${listing('s -> two')}`,
  ]);
  const result = await apply({ s: 'two' }, ['-f'], { state: 's/state' });
  expect([result, links()]).toEqual([SILENT, ['s -> two']]);
});

test('--check passes even if the state file could not be written', async () => {
  plant(['l -> t']);
  expect((await apply({ l: 't' }, ['--check'], { state: 'missing/state' })).status).toBe(0);
});
