// State files of format 1, written by the release that brought them.
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { buildRelease } from '../support/release.mjs';
import { plant, tree } from '../support/tree.mjs';
import { apply, links, remembered } from '../state/apply.mjs';

const LIST = [
  { path: 'd/a', target: 't' },
  { path: '~/b', target: '~/t' },
  { path: './~/c', target: { base64: '/w==' } },
];
const FLAGS = ['-p', '--expand-home'];
let released;

beforeEach(async (context) => {
  const main = `${buildRelease(context, '306e2cb')}/dist/cli/main.js`;
  const env = { ...process.env, HOME: `${process.cwd()}/home` };
  released = (args, list) =>
    execute([process.execPath, main, ...args], { input: JSON.stringify(list), env });
  plant(['theirs -> t']);
  expect(await released([...FLAGS, '--from', '-', '--state', 'state'], LIST)).toEqual(SILENT);
});

test('a run that changes nothing leaves a format 1 state file alone', async () => {
  const { ino, mtimeMs } = fs.statSync('state');
  expect(await apply(LIST, FLAGS, { home: 'home' })).toEqual(SILENT);
  expect(fs.statSync('state')).toMatchObject({ ino, mtimeMs });
});

test.each([3, 1, 0])(
  "--check of the first %i links of a format 1 state file gives what that format's release gave",
  async (count) => {
    const [list, flags] = [LIST.slice(0, count), [...FLAGS, '--check']];
    expect(await apply(list, flags, { home: 'home' })).toEqual(
      await released([...flags, '--from', '-', '--state', 'state'], list),
    );
  },
);

test('a run that drops links from a format 1 state file removes them, and binds the file to this directory', async () => {
  expect(await apply(LIST.slice(0, 1), FLAGS, { home: 'home' })).toEqual(SILENT);
  expect(links()).toEqual(['d/a -> t', 'theirs -> t']);
  expect((await apply([], ['-C', 'home'])).status).toBe(2);
});

test.each([
  ['--from', false],
  ['--from', true],
  ['--state', false],
])('--remove %s uninstalls with a format 1 state file (upgraded: %s)', async (flag, isUpgraded) => {
  if (isUpgraded) await apply([...LIST, { path: 'e', target: 't' }], FLAGS, { home: 'home' });
  expect(await symlinkat(['--remove', flag, 'state'])).toEqual(SILENT);
  expect([links(), tree().some((entry) => entry.startsWith('state'))]).toEqual([
    ['theirs -> t'],
    flag === '--from',
  ]);
});

test('a format 1 state file works as --state with a newer state file as --from', async () => {
  await apply({ z: 't' }, [], { state: 'newer' });
  expect(await symlinkat(['--from', 'newer', '--state', 'state'])).toEqual(SILENT);
  expect(links()).toEqual(['theirs -> t', 'z -> t']);
});

test.for(['db648ca', 'b2d5b87'])(
  '%s can read what a run leaves that is killed while a link becomes a directory',
  async (commit, context) => {
    const main = `${buildRelease(context, commit)}/dist/cli/main.js`;
    await apply({ x: 't' }, [], { state: 's' });
    await apply({ 'x/l': 't' }, ['-p'], { state: 's', faults: ['mkdirat@1!KILL'] });
    expect(remembered('s')).toHaveLength(3);
    const args = ['-p', '--from', '-', '--state', 's'];
    const input = JSON.stringify({ 'x/l': 't' });
    expect(await execute([process.execPath, main, ...args], { input })).toEqual(SILENT);
    expect(remembered('s')).toEqual([{ path: 'x/l', target: 't' }]);
  },
);
