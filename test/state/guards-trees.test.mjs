// A link in another tree is not removed for having the same path and target as a listed one.
import fs from 'node:fs';
import { relative } from 'node:path';
import { expect, test } from 'vitest';
import { execute, launch, needMounts } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, guessed, links, refused, remembered, warned } from './apply.mjs';

const asNonRoot = asUser();
const uninstall = (...flags) => symlinkat([...flags, '--remove', '--state', 'state']);
const entry = (path, record) => ({ path, target: 't', ...record });
const stateOf = (...entries) => `state = ${JSON.stringify(entries)}`;

test("if the directory above the state file's tree may not be searched, that tree is not taken to be empty", async () => {
  plant(['closed/a/l -> t', 'b/l -> t', stateOf(entry('l', { workedFrom: 'closed/a' }))]);
  const result = await asNonRoot('chmod 0 closed; symlinkat -C b --remove --state state');
  fs.chmodSync('closed', 0o755);
  expect([result, links()]).toEqual([refused('may still hold'), ['b/l -> t', 'closed/a/l -> t']]);
});

test.each([
  ['has a listed path behind a dangling link', 'a/d -> unmounted', 'may still hold'],
  ['has only one of its links left', 'a/m -> t', 'still holds'],
])("if the state file's tree %s, another tree's links are kept", async (_, left, cause) => {
  const record = { workedFrom: 'a' };
  plant([left, 'b/d/l -> t', stateOf(entry('d/l', record), entry('m', record))]);
  const before = tree();
  expect([await uninstall('-C', 'b'), tree()]).toEqual([refused(cause), before]);
});

test("a link with another target does not show that the state file's tree has moved there", async () => {
  plant(['b/l -> theirs', stateOf(entry('l', { workedFrom: 'a' }))]);
  const before = tree();
  expect([await uninstall('-C', 'b'), tree()]).toEqual([warned('nothing is removed'), before]);
});

test("a run two levels above the state file's deleted directory removes nothing", async () => {
  plant(['l -> t', 'out/', stateOf(entry('l', { workedFrom: 'out/build' }))]);
  expect([await uninstall(), links()]).toEqual([warned('nothing is removed'), ['l -> t']]);
});

test("an emptied image's state file removes nothing from another directory, even with relative paths", async () => {
  plant(['img/', 'b/l -> t', stateOf(entry('l', { rootedAt: 'img' }))]);
  expect([await uninstall('-C', 'b'), links()]).toEqual([warned('with --root'), ['b/l -> t']]);
});

test("the links of a state file's image are looked for inside it, even behind an absolute link", async () => {
  const host = `${process.cwd()}/host`;
  plant(['host/', `img/d -> ${host}`, `img${host}/l -> t`, 'b/d/l -> t']);
  plant([stateOf(entry('d/l', { rootedAt: 'img' }))]);
  const before = tree();
  expect([await uninstall('--root', 'b'), tree()]).toEqual([refused('still holds'), before]);
});

test("an image's state file from a pipe is refused without --root, even with relative paths", async () => {
  plant(['l -> t', stateOf(entry('l', { rootedAt: 'img' }))]);
  const result = await shell('cat state | symlinkat --remove --from -');
  expect([result, links()]).toEqual([refused('Type --root DIR'), ['l -> t']]);
});

test('two file systems whose roots have the same inode number are two trees to a state file', async (context) => {
  needMounts(context);
  plant(['a/', 'b/', stateOf(entry('l', { workedFrom: 'a' }))]);
  const mount = 'mount -t tmpfs none a && mount -t tmpfs none b && ln -s t a/l && ln -s t b/l';
  const command = [process.execPath, MAIN, '-C', 'b', '--remove', '--state', 'state'];
  expect(await execute(launch(command, { mount }))).toEqual(refused('still holds'));
});

test('with --expand-home, --remove --from does not use the home that a state file records', async () => {
  plant(['old/l -> t', 'new/', stateOf(entry('l', { home: 'old' }))]);
  const result = await shell('HOME=$PWD/new symlinkat --expand-home --remove --from state');
  expect([result, links()]).toEqual([refused('Run with HOME='), ['old/l -> t']]);
});

test('--remove --state does not use the home that the state file records in place of $HOME', async () => {
  plant(['old/l -> t', 'new/', stateOf(entry('l', { home: 'old' }))]);
  const result = await shell('HOME=$PWD/new symlinkat --remove --state state');
  expect([result, links()]).toEqual([refused('Run with HOME='), ['old/l -> t']]);
});

test('--remove --from uses $HOME once the home that a state file records has moved', async () => {
  plant(['new/l -> t', stateOf(entry('l', { home: 'old' }))]);
  const result = await shell('HOME=$PWD/new symlinkat --remove --from state');
  expect([result, links()]).toEqual([guessed('old', 'new'), []]);
});

test.each([
  ['above', [entry('l'), entry('gone', { workedFrom: 'a' })]],
  ['below', [entry('gone', { workedFrom: 'a' }), entry('l')]],
])(
  "a state file's entry with no record belongs to the tree of the one it is %s",
  async (_, all) => {
    plant(['a/l -> t', 'b/l -> t', stateOf(...all)]);
    const before = tree();
    expect([await uninstall('-C', 'b'), tree()]).toEqual([refused('still holds'), before]);
  },
);

test('a long state file still records its tree after all but its last entry are deleted by hand', async () => {
  plant(['a/', 'b/l149 -> t']);
  await apply(Object.fromEntries(times(150, (i) => [`l${i}`, 't'])), ['-C', 'a']);
  plant([stateOf(JSON.parse(fs.readFileSync('state')).at(-1))]);
  expect([await uninstall('-C', 'b'), links('b')]).toEqual([refused('still holds'), ['l149 -> t']]);
});

test('a state file of absolute paths that records no tree works with --root', async () => {
  const path = `${process.cwd()}/host/l`;
  plant(['host/l -> t', `img${path} -> t`, stateOf(entry(path))]);
  expect([await uninstall('--root', 'img'), links()]).toEqual([SILENT, ['host/l -> t']]);
});

test("a booted image's state file records the directory once a relative path is listed", async () => {
  const here = process.cwd();
  plant([stateOf(entry(`${here}/old`, { rootedAt: relative(here, '/') }))]);
  expect(await apply({ l: 't' })).toEqual(SILENT);
  expect(JSON.parse(fs.readFileSync('state'))).toEqual([entry('l', { workedFrom: '.' })]);
});

test.each([
  ['outside the tree, in a directory whose name starts the same', false, 'site2'],
  ['by its absolute path', true, 'site/vim'],
])('the state file keeps the full path of a dropped link %s', async (_, isAbsolute, directory) => {
  const here = process.cwd();
  const path = `${isAbsolute ? `${here}/site/` : ''}cur/l`;
  plant([`site/cur -> ${here}/${directory}`, 'site/other/', `${directory}/l -> t`]);
  plant([stateOf(entry(path, { workedFrom: 'site' }))]);
  expect(await apply({ cur: 'other' }, ['-fC', 'site'])).toEqual(warned('stays listed'));
  expect(remembered()).toEqual(specs('cur -> other', `${here}/${directory}/l -> t`));
});
