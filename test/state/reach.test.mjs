// Links that cannot be removed yet, and a state file whose own path the list changes.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { apply, links, remembered, warned } from './apply.mjs';

const uninstall = (state = 'state') => symlinkat(['--remove', '--state', state]);

test('a link behind a dangling one stays listed, through an uninstall too', async () => {
  plant(['cfg -> disk', 'disk/']);
  await apply({ 'cfg/a': 't', b: 't' });
  fs.renameSync('disk', 'away');
  const warning = warned(/cfg\/a is not removed, as a link on its way leads nowhere.*stays listed/);
  expect(await apply({ b: 't' })).toEqual(warning);
  expect(await uninstall()).toEqual(warning);
  expect(remembered()).toEqual(specs('cfg/a -> t'));
  fs.renameSync('away', 'disk');
  for (let round = 0; round < 2; round++) expect(await uninstall()).toEqual(SILENT);
  expect(tree()).toEqual(['cfg -> disk', 'disk/']);
});

test.each(['vim', 'other'])(
  'a link through one that is listed as %s stays listed',
  async (target) => {
    plant(['.vim -> vim', 'other/', 'vim/']);
    await apply({ '.vim/vimrc': 't' });
    expect(await apply({ '.vim': target }, ['-f'])).toEqual(
      warned(/through a listed link.*stays listed/),
    );
    expect(links()).toEqual([`.vim -> ${target}`, 'vim/vimrc -> t']);
    expect(await uninstall()).toEqual(SILENT);
    expect(tree()).toEqual(['other/', 'vim/']);
  },
);

test('a link is removed before the one that it is reached through', async () => {
  plant(['.vim -> vim', 'vim/vimrc -> t']);
  fs.writeFileSync('state', JSON.stringify(specs('.vim -> vim', '.vim/vimrc -> t')));
  await symlinkat(['--remove', '--state', 'state'], { faults: ['renameat@2!KILL'] });
  expect([await uninstall(), tree()]).toEqual([SILENT, ['vim/']]);
});

const state = '.local/state/s';

test.each([
  ['nothing', [], []],
  ['a directory', ['.local/f'], ['.local~/f']],
  ['a link', ['.local -> old', 'old/'], ['old/']],
  ['a dangling link', ['.local -> old'], []],
])('where %s was, the list may link the directory that FILE is in', async (_, entries, kept) => {
  plant(['store/', ...entries]);
  for (const name of ['a', 'a', 'b']) {
    expect(await apply({ [name]: 't', '.local': 'store' }, ['-pbf'], { state })).toEqual(SILENT);
  }
  expect(remembered('store/state/s')).toEqual(specs('b -> t', '.local -> store'));
  expect([await uninstall(state), tree()]).toEqual([SILENT, [...kept, 'store/state/']]);
});

test('FILE follows its path when that link is added, repointed and dropped', async () => {
  plant(['one/', 'two/']);
  for (const [at, local] of [undefined, 'one', 'two', 'one', undefined].entries()) {
    const list = { [`l${at}`]: 't', '.local': local };
    expect(await apply(list, ['-pb'], { state })).toEqual(SILENT);
    expect(links()).toEqual([...(local ? [`.local -> ${local}`] : []), `l${at} -> t`]);
  }
  expect([remembered(state), tree().filter((entry) => entry.includes('.symlinkat'))]).toEqual([
    specs('l4 -> t'),
    [],
  ]);
});

test.each([
  [{ state: 'notes' }, 'state', 'another file, notes'],
  [{ state: 'empty' }, 'state', 'another file, empty'],
  [{ s: 'store' }, 's/state', 'another file, store/state'],
  [{ state: 'store' }, 'state', 'another file, store'],
  [{ state: 'state' }, 'state', 'no place for a file'],
  [{ 'state/l': 't' }, 'state', 'no place for a file'],
])('the list %j is refused for %s', async (list, state, cause) => {
  plant(['empty = []', 'notes = mine', 'store/state = mine']);
  const before = tree();
  for (const flags of [['-p', '--dry-run'], ['-p']]) {
    const { status, stderr } = await apply(list, flags, { state });
    expect([status, stderr, tree()]).toEqual([2, expect.stringContaining(cause), before]);
  }
});
