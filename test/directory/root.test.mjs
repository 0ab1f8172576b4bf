import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, MODES, withDirectory } from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

const IMAGE = ['run/', 'usr/bin/sh', 'var/run -> /run', 'up -> ../../..', 'bin -> /usr/bin'];

describe.each(MODES)('a handle with root, %s', (mode) => {
  const api = apiFor(mode);

  test.each([[[]], [['openat2=ENOSYS']]])(
    'openat and mkdirat stay inside, with faults %j',
    async (faults) => {
      plant(['f = outside', 'image/f = inside', 'image/l -> ../f']);
      const body = ({ api, fs, withDirectory }) =>
        withDirectory('image', { root: true }, async (dir) => {
          await api.mkdirat(dir, '../made');
          await api.mkdirat(dir, '../a/b', { recursive: true });
          const O_PATH = process.env.AS_MAC || process.platform !== 'linux' ? 0 : 0o10000000;
          const inodes = [];
          for (const args of [['../f'], ['l'], ['l', O_PATH]]) {
            const fd = await api.openat(dir, ...args);
            inodes.push(fs.fstatSync(fd).ino);
            fs.closeSync(fd);
          }
          return inodes;
        });
      expect(await inChild(body, { mode, faults })).toEqual(
        Array(3).fill(fs.statSync('image/f').ino),
      );
      expect(tree()).toEqual([
        'f = outside',
        'image/a/b/',
        'image/f = inside',
        'image/l -> ../f',
        'image/made/',
      ]);
    },
  );

  test.each([[[]], [['openat2=ENOSYS']]])(
    'every call resolves paths as under chroot, with faults %j',
    async (faults) => {
      plant(IMAGE, 'image');
      const body = ({ api, codeOf, withDirectory }) =>
        withDirectory('image', { root: true }, async (dir) => {
          await api.symlinkat('t', dir, '/var/run/a');
          await api.symlinkat('t', dir, 'up/../../run/gone');
          await api.unlinkat(dir, '/../var/run/gone');
          await api.ensureSymlink('/bin/sh', '/var/run/new/b', {
            dir,
            parents: true,
            mustExist: true,
          });
          await api.ensureSymlink('/up/bin/sh', 'var/run/c', { dir, relative: true });
          return [
            [dir.root, dir.beneath],
            await api.readlinkat(dir, '/up/run/a'),
            await codeOf(api.symlinkat('t', dir, '/')),
            await codeOf(api.ensureSymlink('/etc/passwd', 'l', { dir, mustExist: true })),
            await api.listSymlinks('/var/run/new', { dir }),
          ];
        });
      expect(await inChild(body, { mode, faults })).toEqual([
        [true, true],
        't',
        'EEXIST',
        'ENOENT',
        [{ path: '/var/run/new/b', target: '/bin/sh', state: 'ok', outside: true }],
      ]);
      expect(tree('image/run')).toEqual(['a -> t', 'c -> ../usr/bin/sh', 'new/b -> /bin/sh']);
    },
  );

  test('a handle opened from a root handle is confined beneath itself, or is a root of its own with root: true', async () => {
    plant(IMAGE, 'image');
    await withDirectory('image', { root: true }, async (dir) => {
      await withDirectory('/var/run', { dir }, async (inner) => {
        expect([inner.root, inner.beneath]).toEqual([false, true]);
        expect(await codeOf(api.symlinkat('t', inner, '/l'))).toBe('EXDEV');
      });
      await withDirectory('/var/run', { dir, root: true }, (inner) =>
        api.symlinkat('t', inner, '/../l'),
      );
    });
    expect(tree('image/run')).toEqual(['l -> t']);
  });

  test.each(['l', 'new/l'])(
    'ensureSymlink at out/%s stays inside the root when out is an absolute link',
    async (name) => {
      const outside = `${process.cwd()}/outside`;
      plant([`image/out -> ${outside}`, `image${outside}/`, 'outside/l -> old']);
      await withDirectory('image', { root: true }, async (dir) => {
        for (const target of ['old', 't']) {
          await api.ensureSymlink(target, `out/${name}`, { dir, parents: true, replace: true });
        }
      });
      expect([tree('outside'), tree(`image${outside}`)]).toEqual([['l -> old'], [`${name} -> t`]]);
    },
  );

  test('openDirectory refuses root together with beneath: true', async () => {
    expect(await codeOf(api.openDirectory('.', { root: true, beneath: true }))).toBe(
      'ERR_INVALID_ARG_VALUE',
    );
    expect(await withDirectory('.', { root: true, beneath: false }, (dir) => dir.beneath)).toBe(
      true,
    );
  });
});
