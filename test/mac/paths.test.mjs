// Where Apple's kernel reads a path or a target differently, the package still does as on Linux.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { symlinkat } from '../support/command.mjs';
import { apiFor, codeOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { asMac, MOST_LINKS, onlyInImitation, pretendsMac } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

const { AT_FDCWD } = lib;

describe.each(MODES)('%s', (mode) => {
  const api = apiFor(mode);
  const closing = (opening) => opening.then((fd) => fs.closeSync(fd));
  const CALLS = {
    unlinkat: (dir, path) => api.unlinkat(dir, path),
    symlinkat: (dir, path) => api.symlinkat('t', dir, path),
    symlink: (_, path) => api.symlink('t', path),
    readlinkat: (dir, path) => api.readlinkat(dir, path),
    mkdirat: (dir, path) => api.mkdirat(dir, path),
    'mkdirat -p': (dir, path) => api.mkdirat(dir, `${path}new`, { recursive: true }),
    'openat w': (dir, path) => closing(api.openat(dir, path, 'w')),
    'openat to truncate': (dir, path) =>
      closing(api.openat(dir, path, fs.constants.O_WRONLY | fs.constants.O_TRUNC)),
    ensureSymlink: (dir, path) =>
      api.ensureSymlink('t', path, { dir, replace: true, backup: true }),
    updateSymlinks: (dir, path) => api.updateSymlinks([{ path, target: 'file' }], [], { dir }),
  };

  test.each([
    ['unlinkat', 'ENOTDIR', 'ENOTDIR'],
    ['symlinkat', 'EEXIST', 'EEXIST'],
    ['symlink', 'EEXIST', 'EEXIST'],
    ['readlinkat', 'ENOTDIR', 'ENOENT'],
    ['mkdirat', 'EEXIST', 'EEXIST'],
    ['mkdirat -p', 'ENOTDIR', 'ENOENT'],
    ['openat w', 'EISDIR', 'EISDIR'],
    ['openat to truncate', 'ENOTDIR', 'ENOENT'],
    ['ensureSymlink', 'EEXIST', 'EEXIST'],
    ['updateSymlinks', 'EEXIST', 'EEXIST'],
  ])("with a slash after a link's name, %s fails and changes nothing", async (name, ...codes) => {
    plant(['file = data', 'to-file -> file', 'd/dangling -> ../new']);
    const before = tree();
    for (const handle of [undefined, {}, { beneath: true }]) {
      await withDirectory('.', handle, async (opened) => {
        const call = (path) => codeOf(CALLS[name](handle ? opened : AT_FDCWD, path));
        expect([await call('to-file/'), await call('d/dangling//'), tree()]).toEqual([
          ...codes,
          before,
        ]);
      });
    }
  });

  test('a slash after the name of a directory, or of a link to one, still works', async () => {
    plant(['l -> d']);
    await api.mkdirat(AT_FDCWD, 'd/');
    await api.mkdirat(AT_FDCWD, 'l/e/', { recursive: true });
    await api.mkdirat(AT_FDCWD, '/', { recursive: true });
    await closing(api.openat(AT_FDCWD, 'l/'));
    expect(tree()).toEqual(['d/e/', 'l -> d']);
  });

  test('no call makes a link with an empty target', async () => {
    const codes = await Promise.all(
      [api.symlink('', 'l'), api.symlinkat('', AT_FDCWD, 'l'), api.ensureSymlink('', 'l')].map(
        codeOf,
      ),
    );
    expect([codes, tree()]).toEqual([['ENOENT', 'ENOENT', 'ENOENT'], []]);
  });

  test("a path may follow the system's limit of links, and no more", async () => {
    plant(['d/', 'c1 -> d', ...times(MOST_LINKS, (i) => `c${i + 2} -> c${i + 1}`)]);
    const [longest, tooLong] = [`c${MOST_LINKS}`, `c${MOST_LINKS + 1}`];
    const states = await api.listSymlinks([longest, tooLong], { depth: 0 });
    expect(states.map(({ state }) => state)).toEqual(['ok', 'loop']);
    await withDirectory('.', { beneath: true }, async (dir) => {
      expect(await codeOf(api.symlinkat('t', dir, `${tooLong}/l`))).toBe('ELOOP');
    });
  });
});

describe.runIf(asMac)('a link that has an empty target', () => {
  const plantEmpty = (path) =>
    fs.symlinkSync(pretendsMac ? 'stands for an empty target' : '', path);

  test('dangles, and is not taken for its own directory', async () => {
    plant(['file']);
    plantEmpty('l');
    expect(await lib.listSymlinks('.')).toMatchObject([{ target: '', state: 'dangling' }]);
    expect(await lib.listSymlinks('.', { into: '/' })).toEqual([]);
    expect(await codeOf(lib.ensureSymlinks([{ target: 't', path: 'l/new' }]))).toBe('ENOENT');
    await withDirectory('.', { beneath: true }, async (dir) => {
      expect(await codeOf(lib.openat(dir, 'l/file'))).toBe('ENOENT');
    });
    expect([(await symlinkat(['--audit', '--remove', '.'])).status, tree()]).toEqual([0, ['file']]);
  });

  test('is not mistaken for a link that replaces it just before its removal', async () => {
    onlyInImitation();
    plantEmpty('l');
    await symlinkat(['--unlink', 'l'], { faults: ['renameat@1!ln -sfn theirs l'] });
    expect(tree()).toEqual(['l -> theirs']);
  });
});
