// A system image that is not running. The links are those of a Debian tree with systemd.
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

const MASK = 'etc/systemd/system/getty.service -> /dev/null';
const WAITING = [
  'etc/by-way-of -> mtab',
  'etc/mtab -> ../proc/self/mounts',
  'etc/pid -> /var/run/app.pid',
  'etc/resolv.conf -> ../run/systemd/resolve/stub-resolv.conf',
  MASK,
  'etc/to-sys -> /sys',
  'var/lock -> /run/lock',
];
const BROKEN = ['etc/device -> /devices/null', 'etc/loop -> loop', 'etc/run -> ../usr/run/x'];
const inImage = (...args) => symlinkat(['--root', 'img', ...args]);
const links = () => tree('img').filter((entry) => entry.includes(' -> '));

test('--audit --remove keeps the links that a boot will mend, which --audit prints and --unlink removes', async () => {
  plant(['dev/', 'run/', 'var/run -> /run', ...WAITING, ...BROKEN], 'img');
  expect((await inImage('--audit', '--print0')).stdout.split('\0')).toHaveLength(11);
  for (let round = 0; round < 2; round++) {
    const { status, stderr } = await inImage('--audit', '--remove');
    expect([status, stderr.match(/(?<=warning: ).*(?= is kept)/g)]).toEqual([0, WAITING]);
    expect(links()).toEqual([...WAITING, 'var/run -> /run']);
  }
  expect((await inImage('--audit', '--remove', '--check', '/etc')).status).toBe(0);
  await inImage('--audit', '--remove', '--contained');
  expect(links()).toEqual([...WAITING, 'var/run -> /run']);
  expect(await inImage('--unlink', '/var/lock')).toEqual(SILENT);
  expect(links()).not.toContain('var/lock -> /run/lock');
});

test('--audit --remove names ten of the links that it keeps, and counts the rest', async () => {
  plant(
    times(13, (i) => `l${i} -> /dev/null`),
    'img',
  );
  const lines = (await inImage('--audit', '--remove')).stderr.trim().split('\n');
  expect(lines.slice(10)).toEqual(['symlinkat: warning: 3 more links are kept for that reason']);
});

test('without --root, a link into a directory named run is removed like any other', async () => {
  plant(['l -> run/x'], 'img');
  expect([await symlinkat(['-C', 'img', '--audit', '--remove']), links()]).toEqual([SILENT, []]);
});

test('--make-relative keeps a mask, and --check does not count it', async () => {
  plant([MASK, 'etc/zero -> /dev/zero'], 'img');
  expect(await inImage('--make-relative')).toEqual(SILENT);
  expect(links()).toEqual([MASK, 'etc/zero -> ../dev/zero']);
  expect(await inImage('--make-relative', '--check')).toEqual({
    ...SILENT,
    stdout: '0 to replace\n',
  });
});

test('--make-relative warns if it rewrites a mask, as it does without --root', async () => {
  plant([MASK], 'img');
  const { stderr } = await symlinkat(['--make-relative', '--into', '/dev', '--dry-run']);
  expect(stderr).toMatch(/no longer masks a systemd unit.*--root/);
});

test.each([
  ['--root img --contained', /every absolute link.*--make-relative/],
  ['-C img', /running system.*--root/],
  ['img', /running system.*--root/],
])(
  '--audit --remove %s names the working link of an image that it removes',
  async (args, warning) => {
    plant(['etc/lib -> /only-here/l.so', 'only-here/l.so'], 'img');
    const { stderr } = await symlinkat(['--audit', '--remove', ...args.split(' ')]);
    expect(stderr.trim().split('\n')).toEqual([
      expect.stringMatching(warning),
      expect.stringMatching(/removed .*lib -> \/only-here\/l.so/),
    ]);
  },
);

test('--make-relative advises --root, and not --into /, for links that point all over', async () => {
  plant(['a -> /usr/a', 'b -> /etc/b'], 'img');
  const { stderr } = await symlinkat(['--make-relative', 'img']);
  expect(stderr).toContain('--root img, if that is a system image, or --into DIR');
});
