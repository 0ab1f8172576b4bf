import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild, need, needMounts } from '../support/child.mjs';
import { asMac, notOnMac } from '../support/mounted.mjs';
import { plant } from '../support/tree.mjs';

const SETTING = '/proc/sys/fs/protected_symlinks';

test('without openat2, beneath honours fs.protected_symlinks', async (context) => {
  notOnMac('needs a setting that only Linux has');
  need(context, process.getuid() === 0, 'needs root, to give a link to another user');
  needMounts(context);
  plant(['d/', 'tmp/theirs -> ../d', 'tmp/mine -> ../d', '0 = 0', '1 = 1']);
  fs.chmodSync('tmp', 0o1777);
  fs.lchownSync('tmp/theirs', 4242, 4242);
  const body = ({ api, codeOf, withDirectory }) =>
    withDirectory('.', { beneath: true }, (dir) => {
      const open = (path) => api.openDirectory(path, { dir }).then((opened) => opened.close());
      return Promise.all(
        ['tmp/theirs', 'tmp/theirs/.', 'tmp/mine'].map((path) => codeOf(open(path))),
      );
    });
  const walk = (mount) => inChild(body, { faults: ['openat2=ENOSYS'], mount });

  // The host's setting is left alone: the walk is shown each value through a private mount.
  expect(await walk()).toEqual(await inChild(body));
  expect(await walk(`mount --bind 1 ${SETTING}`)).toEqual(['EACCES', 'ok', 'ok']);
  expect(await walk(`mount --bind 0 ${SETTING}`)).toEqual(['ok', 'ok', 'ok']);
});

test('for fs.protected_symlinks, mustExist and listSymlinks count a name with trailing slashes as the last name of its path', async (context) => {
  notOnMac('needs a setting that only Linux has');
  need(context, process.getuid() === 0, 'needs root, to give a link to another user');
  needMounts(context);
  plant(['d/', 'tmp/l -> ../d', 'via -> tmp/l/', '1 = 1']);
  fs.chmodSync('tmp', 0o1777);
  fs.lchownSync('tmp/l', 4242, 4242);
  const body = ({ api, codeOf }) =>
    Promise.all([
      ...['tmp/l', 'tmp/l//', 'via', 'tmp/l/.'].flatMap((path) => [
        codeOf(api.ensureSymlink(path, 'new', { mustExist: true, dryRun: true })),
        codeOf(api.listSymlinks(path)),
      ]),
      codeOf(api.ensureSymlink('t', 'tmp/l/new', { dryRun: true })),
    ]);
  expect(await inChild(body, { mount: `mount --bind 1 ${SETTING}` })).toEqual([
    ...Array(6).fill('EACCES'),
    ...Array(3).fill('ok'),
  ]);
});

test("only on Linux does listSymlinks decline to follow another user's link in a sticky directory", async (context) => {
  need(context, process.getuid() === 0, 'needs root, to give a link to another user');
  needMounts(context);
  plant(['d/', 'tmp/l -> ../d', '1 = 1']);
  fs.chmodSync('tmp', 0o1777);
  fs.lchownSync('tmp/l', 4242, 4242);
  const body = async ({ api }) => (await api.listSymlinks('tmp'))[0].state;
  const faults = ['openat2=ENOSYS'];
  expect(await inChild(body, { faults, mount: `mount --bind 1 ${SETTING}` })).toBe(
    asMac ? 'ok' : 'unknown',
  );
});

test("without openat2, openat treats another user's link in a sticky directory as the kernel does", async (context) => {
  notOnMac('needs a setting that only Linux has');
  need(context, process.getuid() === 0, 'needs root, to give a link to another user');
  needMounts(context);
  plant(['d/f', 'tmp/file -> ../d/f', 'tmp/dir -> ../d', '0 = 0', '1 = 1']);
  fs.chmodSync('tmp', 0o1777);
  for (const name of ['file', 'dir']) fs.lchownSync(`tmp/${name}`, 4242, 4242);
  const body = ({ api, codeOf, fs, withDirectory }) =>
    withDirectory('.', { beneath: true }, (dir) => {
      const calls = [
        ['tmp/file', 'r'],
        ['tmp/file', 'a'],
        ['tmp/dir/', 'r'],
        ['tmp/dir/f', 'a'],
      ];
      return Promise.all(calls.map((args) => codeOf(api.openat(dir, ...args).then(fs.closeSync))));
    });
  const walk = (mount) => inChild(body, { faults: ['openat2=ENOSYS'], mount });

  expect(await walk()).toEqual(await inChild(body));
  expect(await walk(`mount --bind 1 ${SETTING}`)).toEqual(['EACCES', 'EACCES', 'EACCES', 'ok']);
  expect(await walk(`mount --bind 0 ${SETTING}`)).toEqual(['ok', 'ok', 'ok', 'ok']);
});
