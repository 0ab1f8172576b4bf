// A listed path whose way is changed by a run, by a kill or by hand.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs } from '../support/tree.mjs';
import { apply, links, remembered, warned } from './apply.mjs';
import { installBefore, runInRoot, TURNS } from './turning.mjs';

const uninstall = (flag = '--state', ...more) => symlinkat(['--remove', flag, 'state', ...more]);

/** Leaves the state file as a run writes it before it changes a link. */
async function killAtFirstLink(list) {
  const killed = await runInRoot(list, ['renameat,renameat2,symlinkat@1!KILL']);
  expect(killed.status).toBe('SIGKILL');
  process.chdir('root');
}

test.each(['--state', '--from'])(
  'after a kill while a link was to become a directory, --remove %s spares the link behind it, and says so',
  async (flag) => {
    await installBefore(TURNS['a link becomes a directory']);
    await killAtFirstLink({ 'd/l': 't' });
    expect(await uninstall(flag)).toEqual(warned('d/l could mean two links.* is A/l\n$'));
    expect(links()).toEqual(['A/l -> t']);
  },
);

test("after that kill, no list repoints somebody else's link behind the listed link", async () => {
  await installBefore(TURNS['a link becomes a directory']);
  await killAtFirstLink({ 'd/l': 't' });
  expect((await apply({ d: 'A', 'd/l': 'u' })).status).toBe(1);
  expect(await apply({ 'd/l': 't' }, ['-p'])).toEqual(warned('could mean two links'));
  expect([links(), remembered()]).toEqual([['A/l -> t', 'd/l -> t'], specs('d/l -> t')]);
});

test('the entry that marks a possible directory is not reported as a link that is left', async () => {
  await installBefore(TURNS['a directory becomes a link']);
  await killAtFirstLink({ d: 'A' });
  expect(remembered().filter(({ path }) => path === 'd')).toHaveLength(2);
  const { removed, left } = JSON.parse((await uninstall('--state', '--json')).stdout);
  expect([removed, left]).toEqual([specs('d/l -> t'), specs('d -> A')]);
});

test('a state file that an earlier version left, with a link on the way listed twice, spares both links', async () => {
  plant(['A/l -> t', 'B/l -> t', 'cur -> B']);
  fs.writeFileSync('state', JSON.stringify(specs('cur -> A', 'cur/l -> t', 'cur -> B')));
  expect(await uninstall()).toEqual(warned('cur/l could mean two links'));
  expect(links()).toEqual(['A/l -> t', 'B/l -> t']);
});

test('a listed link that was repointed by hand may be listed as it is now, with no warning', async () => {
  await installBefore(TURNS['a link on the way is repointed']);
  process.chdir('root');
  fs.renameSync('A', 'C');
  await symlinkat(['-f', 'C', 'cur']);
  expect(await apply({ cur: 'C', 'cur/l': 't' })).toEqual(SILENT);
  expect([await uninstall(), links()]).toEqual([SILENT, ['B/l -> t']]);
});

test.each([
  ['removes', () => uninstall()],
  ['repoints', () => apply({ cur: 'B' })],
  ['makes a directory of', () => apply({ 'cur/l': 't' }, ['-p'])],
])('a run that %s a dangling link says that the link behind it is forgotten', async (_, run) => {
  await installBefore(TURNS['a link on the way is repointed']);
  process.chdir('root');
  fs.renameSync('A', 'A2');
  expect(await run()).toEqual(warned('cur/l is not removed, .* It is forgotten'));
  fs.renameSync('A2', 'A');
  expect([(await uninstall()).status, links()]).toEqual([0, ['A/l -> t', 'B/l -> t']]);
});

test('a dropped link whose directory is backed up is forgotten, and its path is not kept', async () => {
  plant(['B/l -> t', 'A/', 'cur -> A']);
  await apply({ cur: 'A', 'cur/l': 't' });
  expect(await apply({ cur: 'A', A: 'B' }, ['-b'])).toEqual(warned('It is forgotten'));
  expect([await uninstall(), links()]).toEqual([SILENT, ['A~/l -> t', 'B/l -> t']]);
});

test('a run that makes a listed link again first forgets the missing link behind it', async () => {
  plant(['B/l -> t']);
  fs.writeFileSync('state', JSON.stringify(specs('cur -> B', 'cur/l -> t')));
  await apply({ cur: 'B' }, [], { faults: ['symlinkat@1!cp state meanwhile'] });
  expect(remembered('meanwhile')).toEqual(specs('cur -> B'));
});

test('an uninstall names the link behind a listed link that was repointed by hand', async () => {
  plant(['A/l -> t', 'B/', 'cur -> B']);
  fs.writeFileSync('state', JSON.stringify(specs('cur -> A', 'cur/l -> t')));
  expect(await uninstall()).toEqual(warned('cur/l could mean two links'));
  expect(links()).toEqual(['A/l -> t', 'cur -> B']);
});
