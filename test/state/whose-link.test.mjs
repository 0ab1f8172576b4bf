// Which links a state file takes for its own.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, refused, remembered, removed, uninstall, warned } from './apply.mjs';

const asNonRoot = asUser();
const relink = (path, target) => (fs.rmSync(path), fs.symlinkSync(target, path));

test('a link that was there before the install is neither repointed nor removed', async () => {
  plant(['found -> t']);
  expect(await apply({ found: 't', made: 't' })).toEqual(SILENT);
  expect((await apply({ found: 'u', made: 't' })).stderr).toContain('use --force');
  expect(await uninstall()).toEqual(warned('found is left, as no run .* made it', 'made -> t'));
  expect(tree()).toEqual(['found -> t']);
});

test.each([
  ['--adopt', { l: 't' }, ['--adopt']],
  ['a repoint with -f', { l: 'u' }, ['-f']],
])("after %s, a found link is the state file's own", async (_, list, flags) => {
  plant(['l -> t']);
  await apply({ l: 't' });
  expect([await apply(list, flags), await apply(list)]).toEqual([SILENT, SILENT]);
  expect([await uninstall(), tree()]).toEqual([removed(`l -> ${list.l}`), []]);
});

test.each([
  ['it is made by another process at the last moment', { l: 't' }, ['symlinkat@1!ln -s t l']],
  ["it is repointed by hand to the list's new target", { m: 'u' }, undefined],
])('a link is found, and not made, if %s', async (_, list, faults) => {
  await apply({ m: 't' });
  relink('m', 'u');
  await apply(list, [], { faults });
  await uninstall();
  expect(links()).toContain(faults ? 'l -> t' : 'm -> u');
});

test('a link is removed where it was made, and not where its path leads now', async () => {
  plant(['A/', 'B/l -> t', 'cur -> A']);
  await apply({ 'cur/l': 't' });
  relink('cur', 'B');
  expect([await uninstall(), tree()]).toEqual([
    removed('A/l -> t'),
    ['A/', 'B/l -> t', 'cur -> B'],
  ]);
});

test('the link in an old release outlives a switch of current, until its path is dropped', async () => {
  plant(['A/', 'B/', 'cur -> A']);
  await apply({ 'cur/l': 't' });
  relink('cur', 'B');
  for (const path of ['cur/l', './cur//l']) expect(await apply({ [path]: 't' })).toEqual(SILENT);
  expect(await apply({})).toEqual(removed('A/l -> t', 'B/l -> t'));
});

test("a link stays the state file's own when the list respells its path", async () => {
  plant(['A/', 'cur -> A']);
  await apply({ 'cur/l': 't' });
  expect(await apply({ 'A/l': 'u', 'cur/l': 'u' })).toEqual(SILENT);
  expect(await uninstall()).toEqual(removed('A/l -> u'));
});

test.each([
  ['mv d e; ln -s e d', 'directory is no longer where it was', ['d -> e', 'e/l -> t']],
  ['mv d e; touch d', 'directory is no longer where it was', ['e/l -> t']],
  ['mv d e', 'directory is no longer where it was', ['e/l -> t']],
  ['ln -sfn u d/l', "holds another target, 'u'", ['d/l -> u']],
  ['rm d/l; touch d/l', 'something else is there', []],
  ['rm d/l', undefined, []],
])('after "%s", a dropped link is left and forgotten', async (script, why, after) => {
  await apply({ 'd/l': 't' }, ['-p']);
  await shell(script);
  const result = await apply(script.includes('ln -s e') ? { d: 'e' } : {});
  expect([result, links()]).toEqual([why ? warned(`d/l is left, as .*${why}`) : SILENT, after]);
  expect(remembered().map(({ path }) => path)).not.toContain('d/l');
});

test.each([
  ['removal', {}, 'renameat@1'],
  ['repoint', { 'cur/l': 'u' }, 'symlinkat@1'],
])("a %s that is planned again does not follow a link to another's", async (_, list, call) => {
  plant(['A/', 'B/l -> t', 'cur -> A']);
  await apply({ 'cur/l': 't' });
  const faults = [`${call}!ln -sfn other A/l; mv A gone; ln -s B A`];
  await apply(list, [], { faults });
  expect(links('B')).toEqual(['l -> t']);
});

test('a directory that is deleted and made again leaves one record of its link', async () => {
  await apply({ 'd/l': 't' }, ['-p']);
  fs.rmSync('d', { recursive: true });
  expect([await apply({ 'd/l': 'u' }, ['-p']), remembered()]).toEqual([SILENT, specs('d/l -> u')]);
});

test('a link that cannot be reached fails the run, and stays recorded', async () => {
  await apply({ a: 't', 'd/l': 't' }, ['-p']);
  const before = tree();
  const script = 'chmod 0 d; trap "chmod 755 d" EXIT; symlinkat --remove --state state';
  expect([(await asNonRoot(script)).status, tree()]).toEqual([1, before]);
});

test("a second list with the first one's state file prints each link that it removes", async () => {
  await apply({ a: 't', b: 'u' });
  expect(await apply({ c: 't' })).toEqual(removed('a -> t', 'b -> u'));
});

test('a link can become a directory, and the paths of the list are resolved without it', async () => {
  plant(['store/l -> t']);
  await apply({ d: 'store' });
  expect(await apply({ 'd/l': 't' }, ['-p'])).toEqual(removed('d -> store'));
  expect([await uninstall(), links()]).toEqual([removed('d/l -> t'), ['store/l -> t']]);
});

test.each(['.bashrc', "it's a\nname"])(
  'the backup of %j is named with an mv that works',
  async (name) => {
    plant([`${name} = mine`, `${name}~ = older`, 't', 'u']);
    const before = tree();
    await apply({ [name]: 't' }, ['-b']);
    await apply({ [name]: 'u' }, ['-b']);
    expect((await uninstall(['--dry-run'])).stderr).toMatch(/\.~1~'? is a backup of /);
    const { stderr } = await uninstall();
    expect(await shell(`cd /; ${/To restore it: (.*)/.exec(stderr)[1]}`)).toEqual(SILENT);
    expect(tree()).toEqual(before);
  },
);

test('a backup is recorded before it is made, and named only while it is there', async () => {
  plant(['a = 1', 'b = 2', 't']);
  await apply({ a: 't', b: 't', c: 't' }, ['-b'], { faults: ['symlinkat@3!KILL'] });
  fs.rmSync('b~', { force: true });
  expect((await uninstall()).stderr.match(/\w~(?= is a backup)/g)).toEqual(['a~']);
});

test.each([
  ['a link that is new', [], '.local/state/s', /Give --state \S+\/store\/state\/s\n/],
  [
    'a link that is repointed',
    ['.local -> old', 'old/state/s'],
    '.local/state/s',
    /--state \S+\/old\/state\/s\n/,
  ],
  [
    'a directory that is moved aside',
    ['.local/s'],
    '.local/s',
    /a path that they do not change, and move/,
  ],
  ['a link in its own place', [], '.local', /a path that they do not change\n/],
])(
  "a run is refused if %s would divert the state file's path",
  async (_, entries, state, advice) => {
    plant(['store/', ...entries]);
    const before = tree();
    const run = (path, ...flags) =>
      apply({ '.local': 'store' }, ['-pfb', ...flags], { state: path });
    for (const flags of [['--dry-run'], ['--check']]) {
      expect((await run(state, ...flags)).status).toBe(2);
    }
    const { status, stderr } = await run(state);
    expect([status, stderr, tree()]).toEqual([2, expect.stringMatching(advice), before]);
    expect(await run(/--state (\/\S+)/.exec(stderr)?.[1] ?? 'elsewhere')).toEqual(SILENT);
  },
);

test("an uninstall removes the link on the state file's path last, though dropping it is refused", async () => {
  plant(['store/']);
  await apply({ '.local': 'store', l: 't' }, [], { state: 'store/s' });
  expect(await apply({ l: 't' }, [], { state: '.local/s' })).toEqual(refused('store/s'));
  expect(await uninstall([], { state: '.local/s' })).toEqual(removed('l -> t', '.local -> store'));
  expect(tree()).toEqual(['store/']);
});
