// A system image that is not running. The links are those of a Debian tree with systemd.
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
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
  expect((await inImage('--audit')).stdout.split('\n')).toHaveLength(11);
  for (let round = 0; round < 2; round++) {
    const { status, stderr } = await inImage('--audit', '--remove');
    expect([status, stderr.match(/(?<=kept ).*(?=: it (?:leads|is))/g)]).toEqual([0, WAITING]);
    expect(links()).toEqual([...WAITING, 'var/run -> /run']);
  }
  expect((await inImage('--audit', '--remove', '--check', '/etc')).status).toBe(0);
  await inImage('--audit', '--remove', '--contained', '-f');
  expect(links()).toEqual([...WAITING, 'var/run -> /run']);
  expect(await inImage('--unlink', '/var/lock')).toEqual(SILENT);
  expect(links()).not.toContain('var/lock -> /run/lock');
});

test('without --root, a link into a directory named run is removed like any other', async () => {
  plant(['l -> run/x'], 'img');
  const { status } = await symlinkat(['-C', 'img', '--audit', '--remove']);
  expect([status, links()]).toEqual([0, []]);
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
