// Links that cannot be removed yet, and a state file whose own path the list changes.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { apply, links, NO_FILE, refused, remembered, warned } from './apply.mjs';

const uninstall = (state = 'state') => symlinkat(['--remove', '--state', state]);

test('a link behind a dangling link stays in the state file, through an uninstall too', async () => {
  plant(['cfg -> disk', 'disk/']);
  await apply({ 'cfg/a': 't', b: 't' });
  fs.renameSync('disk', 'away');
  const warning = warned(/cfg\/a is not removed, as a link on its way leads nowhere.*stays listed/);
  expect(await apply({ b: 't' })).toEqual(warning);
  expect(await uninstall()).toEqual(warning);
  expect(remembered()).toEqual(specs('cfg/a -> t'));
  fs.renameSync('away', 'disk');
  expect([await uninstall(), await uninstall()]).toEqual([SILENT, NO_FILE]);
  expect(tree()).toEqual(['cfg -> disk', 'disk/']);
});

test.each(['vim', 'other'])(
  'a dropped link stays in the state file if its path goes through a listed link to %s',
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

test('--remove --state removes a link before the link that it is reached through', async () => {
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
])(
  'where %s was, the list may link the directory that the state file is in',
  async (_, entries, kept) => {
    plant(['store/', ...entries]);
    for (const name of ['a', 'a', 'b']) {
      expect(await apply({ [name]: 't', '.local': 'store' }, ['-pbf'], { state })).toEqual(SILENT);
    }
    expect(remembered('store/state/s')).toEqual(specs('b -> t', '.local -> store'));
    expect([await uninstall(state), tree()]).toEqual([SILENT, [...kept, 'store/state/']]);
  },
);

test('the state file follows its path when a link on that path is added, repointed and dropped', async () => {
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
])('the list %j, which changes where --state %s leads, is refused', async (list, state, cause) => {
  plant(['empty = []', 'notes = mine', 'store/state = mine']);
  const before = tree();
  for (const flags of [['-p', '--dry-run'], ['-p']]) {
    const { status, stderr } = await apply(list, flags, { state });
    expect([status, stderr, tree()]).toEqual([2, expect.stringContaining(cause), before]);
  }
});

test.each([
  ['~/', 'vim'],
  ['~/', 'OLD/vim'],
  ['', 'OLD/vim'],
  ['', '../old/vim'],
])(
  'a dropped link that the state file keeps behind %s.vim -> %s goes along when its tree is copied',
  async (start, target) => {
    plant([
      `old/.vim -> ${target.replace('OLD', `${process.cwd()}/old`)}`,
      'old/other/',
      'old/vim/',
    ]);
    const run = (list, home) => apply(list, ['-f', '--expand-home'], { cwd: home, home });
    await run({ [`${start}.vim/vimrc`]: 't' }, 'old');
    const list = { [`${start}.vim`]: 'other' };
    expect(await run(list, 'old')).toEqual(warned('stays listed'));
    await shell('cp -a old new');
    expect(await run(list, 'new')).toEqual(SILENT);
    expect(links()).toEqual(['new/.vim -> other', 'old/.vim -> other', 'old/vim/vimrc -> t']);
  },
);

test('with --state, a dropped link stays for as long as the link on its path is listed', async () => {
  plant(['r1/']);
  await apply({ cur: 'r1' });
  await symlinkat(['t', 'cur/l']);
  fs.writeFileSync('state', JSON.stringify(specs('cur -> r1', 'cur/l -> t')));
  for (let round = 0; round < 2; round++) {
    expect(await apply({ cur: 'r1' })).toEqual(warned('cur/l is not removed'));
  }
  expect([await apply({ m: 't' }), links()]).toEqual([SILENT, ['m -> t']]);
});

test.each(['mv dotfiles dots', 'mv dotfiles dots; rm .local', 'cp -a dotfiles dots'])(
  'after "%s" the corrected list finds the state file under the link that the list repoints',
  async (move) => {
    plant(['dotfiles/local/']);
    await apply({ '.local': 'dotfiles/local', a: 't', b: 't' }, ['-p'], { state });
    await shell(move);
    const list = { '.local': 'dots/local', a: 'u' };
    expect((await apply(list, ['-pf', '--dry-run'], { state })).stdout).toMatch(/would remove +b/);
    for (let round = 0; round < 2; round++) {
      expect(await apply(list, ['-pf'], { state })).toEqual(SILENT);
    }
    expect(links()).toEqual(['.local -> dots/local', 'a -> u']);
  },
);

test.each([true, false])(
  "another tree's state file behind a listed link is left alone (this tree has its own: %s)",
  async (hasOwn) => {
    plant(['mine/store/', 'theirs/store/']);
    for (const cwd of hasOwn ? ['mine', 'theirs'] : ['theirs']) {
      await apply({ '.local': 'store', a: 't' }, ['-p'], { state, cwd });
    }
    const before = tree();
    const result = await apply({ '.local': '../theirs/store' }, ['-pf'], { state, cwd: 'mine' });
    expect([result, tree()]).toEqual([refused('/theirs, which still holds'), before]);
  },
);

test.each([
  [[], { '.local': 'mnt/disk/local' }, state],
  [['mnt/disk/'], { '.local': 'mnt/disk/local' }, state],
  [['way -> mnt/disk/local'], { '.local': 'way' }, state],
  [[], { s: 'mnt/disk/local/s' }, 's'],
  [['s -> mnt/disk/local/s'], { l: 't' }, 's'],
])(
  'with %j and the list %j, -p makes no directory for the state file through a dangling link',
  async (entries, list, state) => {
    plant(entries);
    const before = tree();
    for (const flags of [['-p', '--dry-run'], ['-p']]) {
      const result = await apply(list, flags, { state });
      expect([result, tree()]).toEqual([refused('a link that leads nowhere'), before]);
    }
    plant(['mnt/disk/local/']);
    expect(await apply(list, ['-p'], { state })).toEqual(SILENT);
  },
);

test('a link on the way to the state file may lead to a directory that the list makes', async () => {
  expect(await apply({ '.local': 'store', 'store/l': 't' }, ['-p'], { state })).toEqual(SILENT);
  expect(remembered('store/state/s')).toHaveLength(2);
});
