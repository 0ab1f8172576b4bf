// What a run with --state may overwrite or delete, and what it must write down.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute, launch } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { hasExchange } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, refused, remembered, stateOf } from './apply.mjs';

const asNonRoot = asUser();

test('--state does not overwrite the list that standard input is read from', async () => {
  const entries = ['list = []'];
  plant(entries);
  const result = await shell('symlinkat --from - --state list < list');
  expect([result, tree()]).toEqual([refused('would overwrite the list'), entries]);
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
    `state = ${stateOf('a -> t', 'b -> t')}`,
    'more = { "c": "t" }',
    'fewer = { "a": "t" }',
    'changed = { "a": "t", "b": "u" }',
  ]);
  const before = tree();
  const result = await asNonRoot(`chmod ${mode} state; symlinkat ${job} --state state`);
  fs.chmodSync('state', 0o644);
  expect([result, tree()]).toEqual([refused(`cannot ${verb} state: permission denied`), before]);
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

test("a run removes the spare files that a kill left, and none of the user's", async () => {
  const mine = ['.state.symlinkat-notes', '.state2.symlinkat-0123456789abcdef.tmp'];
  plant(mine);
  await apply({ l: 't' }, [], { faults: ['rename@1!KILL'] });
  expect(fs.readdirSync('.')).toHaveLength(4);
  expect(await apply({ l: 't' })).toEqual(SILENT);
  expect(fs.readdirSync('.')).toEqual([...mine, 'l', 'state']);
});

test('an uninstall renames the state file before deleting it, as SMB needs', async () => {
  plant(['state = []']);
  const options = { faults: ['rename@1!ls'] };
  const result = await symlinkat(['--remove', '--state', 'state'], options);
  expect([result, tree()]).toEqual([{ ...SILENT, stdout: 'state\n' }, []]);
});

test("a failed run keeps the state file's directory if another process made it", async () => {
  const faults = ['mkdir@1!mkdir s', 'symlinkat@1=EIO'];
  const { status } = await apply({ l: 't' }, ['-p'], { state: 's/state', faults });
  expect([status, tree()]).toEqual([1, ['s/']]);
});

test('with no exchange, a link that arrives while a listed link is being repointed is kept', async () => {
  plant(['l -> old', `state = ${stateOf('l -> old')}`]);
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
    expect([links('deep'), remembered().slice(-1)]).toEqual([
      ['er/l -> ../../t'],
      specs('d/l -> ../../t'),
    ]);
  },
);

test('--check passes even if the state file could not be written', async () => {
  plant(['l -> t']);
  expect((await apply({ l: 't' }, ['--check'], { state: 'missing/state' })).status).toBe(0);
});
