import { constants } from 'node:os';
import { describe, expect, test } from 'vitest';
import { execute, inChild } from '../support/child.mjs';
import { apiFor, errorOf, lib, MODES } from '../support/library.mjs';
import { asMac } from '../support/mounted.mjs';
import { bytes, plant } from '../support/tree.mjs';

const { AT_FDCWD } = lib;
const NO_LINKS = /may not support symbolic links/;

describe.each(MODES)('%s', (mode) => {
  const api = apiFor(mode);

  test('each errno from the kernel has its class, code and message', async () => {
    const cases = [
      ['EACCES', 'AccessDeniedError', /no permission/],
      ['EBADF', 'BadDescriptorError', /not open/],
      ['EEXIST', 'AlreadyExistsError', /already there/],
      ['EIO', 'IOError', /I\/O error/],
      ['ELOOP', 'SymlinkLoopError', /loop/],
      ['ENAMETOOLONG', 'NameTooLongError', /too long for this file system/],
      ['ENOENT', 'NotFoundError', /removed/],
      ['ENOSPC', 'NoSpaceError', /out of space/],
      ['ENOTDIR', 'NotADirectoryError', /not a directory/],
      ['EROFS', 'ReadOnlyFilesystemError', /read-only/],
      ['EPERM', 'NotPermittedError', NO_LINKS],
      ['EDQUOT', 'DiskQuotaError', /quota/],
      ['EXDEV', 'PathEscapeError', /cross-device/],
      ['ESTALE', 'ErrnoError', /stale/],
      ['ENOTSUP', 'ErrnoError', NO_LINKS],
      ['ENOSYS', 'ErrnoError', NO_LINKS],
      ['EPROTO', 'ErrnoError', NO_LINKS],
      ['EAGAIN', 'ErrnoError', /unavailable/],
      [asMac ? 'UNKNOWN' : 'EUCLEAN', 'ErrnoError', /117/, 117],
      ['UNKNOWN', 'ErrnoError', /4000/, 4000],
    ].map(([code, name, reason, errno = constants.errno[code]]) => ({ code, name, reason, errno }));
    const body = async ({ api, data, errorOf, lib }) => {
      const seen = [];
      while (seen.length < data) {
        const error = await errorOf(api.symlinkat('t', lib.AT_FDCWD, 'l'));
        const typed = error.constructor === lib[error.name] && lib.isErrnoError(error, error.code);
        seen.push({ ...error, name: error.name, message: error.message, typed });
      }
      return seen;
    };
    const faults = cases.map(({ errno }, i) => `symlinkat@${i + 1}=${errno}`);
    const seen = await inChild(body, { mode, faults, data: cases.length });
    for (const [i, { code, name, reason, errno }] of cases.entries()) {
      expect(seen[i]).toMatchObject({ code, name, errno: -errno, typed: true });
      expect(seen[i].message).toMatch(`${code}: cannot make link 'l' -> 't': `);
      expect(seen[i].message).toMatch(reason);
    }
  });

  test('symlink retries after EINTR, but not for ever', async () => {
    const body = ({ api, codeOf }) => codeOf(api.symlink('t', 'l'));
    expect(await inChild(body, { mode, faults: ['symlink@1=EINTR'] })).toBe('ok');
    expect(await inChild(body, { mode, faults: ['symlink=EINTR'] })).toBe('EINTR');
  });

  test('an error has the fields of a node:fs error', async () => {
    const common = { code: 'ENOENT', errno: -2 };
    const fields = async (promise) => ({ ...(await errorOf(promise)) });
    const link = { ...common, path: 'a', dest: 'm/b' };
    expect(await fields(api.symlink('a', 'm/b'))).toStrictEqual({ ...link, syscall: 'symlink' });
    expect(await fields(api.symlinkat('a', AT_FDCWD, 'm/b'))).toStrictEqual({
      ...link,
      syscall: 'symlinkat',
      dirfd: AT_FDCWD,
    });
    expect(await fields(api.ensureSymlink('a', 'm/b'))).toStrictEqual({
      ...link,
      syscall: 'symlinkat',
    });
    for (const syscall of ['readlinkat', 'unlinkat']) {
      expect(await fields(api[syscall](AT_FDCWD, 'm'))).toStrictEqual({
        ...common,
        syscall,
        path: 'm',
        dirfd: AT_FDCWD,
      });
    }
    expect(await fields(api.openDirectory('m'))).toStrictEqual({
      ...common,
      syscall: 'openat',
      path: 'm',
    });
  });

  test.each([
    ['a', 'missing/b', "the link's directory 'missing' does not exist"],
    ['', 'b', 'the target is empty'],
    ['a', '', 'the path is empty'],
    ['a', 'b/', "a new link's path cannot end in a slash"],
  ])('ENOENT for %j at %j says that %s', async (target, path, reason) => {
    const { message } = await errorOf(api.symlink(target, path));
    expect(message).toBe(`ENOENT: cannot make link '${path}' -> '${target}': ${reason}`);
  });

  test("an over-long name is abbreviated in an error's message, and whole in its fields", async () => {
    const long = 'x'.repeat(1e6);
    for (const [target, path, reason] of [
      [long, 'l', 'the target is'],
      ['t', long, 'the path is'],
      ['t', long.slice(-999), 'a name in'],
    ]) {
      const error = await errorOf(api.symlink(target, path));
      expect(error).toMatchObject({ code: 'ENAMETOOLONG', path: target, dest: path });
      expect(error.message).toContain(reason);
      expect(error.message.length).toBeLessThan(300);
    }
  });

  test('an error message escapes what is not safe to print', async () => {
    const { message } = await errorOf(api.symlink('é\n\x1b\x9b\u202e\\', bytes('\xff\xe2\x82/l')));
    expect(message).toContain(String.raw`'\xff\xe2\x82/l' -> 'é\n\x1b\xc2\x9b\xe2\x80\xae\\'`);
  });
});

test("an error's stack shows the caller, after an await too", async () => {
  plant(['file']);
  const body = async ({ lib, specs, times, withDirectory }) =>
    withDirectory('.', { beneath: true }, async (dir) => {
      const calls = Object.entries({
        symlink: ['t', 'file'],
        symlinkat: ['t', dir, '../l'],
        readlinkat: [dir, 'file'],
        unlinkat: [dir, 'gone'],
        openDirectory: ['file'],
        ensureSymlink: ['t', 'file'],
        ensureSymlinks: [specs('file -> t')],
        updateSymlinks: [[], specs('file -> t')],
        listSymlinks: ['file'],
      }).flatMap(([name, args]) => [
        [name, args],
        [`${name}Sync`, args],
      ]);
      async function theCaller([name, args]) {
        await lib[name](...args);
      }
      // Three times over, so that some share a trip to the pool.
      const outcomes = await Promise.allSettled(times(3, () => calls.map(theCaller)).flat());
      return outcomes
        .flatMap(({ reason }) => [reason, ...(reason.errors ?? [])])
        .map((e) => e.stack);
    });
  const stacks = await inChild(body);
  expect(stacks).toHaveLength(66);
  for (const stack of stacks) expect(stack).toMatch(/^\w+Error: E[A-Z]+: [^]*theCaller/);
});

test('isErrnoError accepts only the errors of this package', async () => {
  const error = await errorOf(lib.symlink('t', '.'));
  expect([undefined, 'EEXIST', 'ENOENT'].map((code) => lib.isErrnoError(error, code))).toEqual([
    true,
    true,
    false,
  ]);
  for (const value of [null, 'EEXIST', { ...error }, Object.assign(new Error(), error)]) {
    expect(lib.isErrnoError(value)).toBe(false);
  }
});

test('the TypeScript declarations narrow types, for import and for require', async () => {
  const tsc = new URL('../../node_modules/typescript/bin/tsc', import.meta.url).pathname;
  const project = `${import.meta.dirname}/../types`;
  expect(await execute([process.execPath, tsc, '-p', project])).toEqual({
    status: 0,
    stdout: '',
    stderr: '',
  });
});

test('an error that is made by hand has its code and errno', () => {
  const classes = Object.values(lib).filter((each) => each.prototype instanceof lib.ErrnoError);
  class Mine extends lib.AlreadyExistsError {}
  const errors = [...classes, Mine].map((Class) => new Class('for a test'));
  expect(new Set(errors.map(({ code }) => code)).size).toBe(13);
  for (const error of errors) expect(error.errno).toBe(-constants.errno[error.code]);
  expect(lib.isErrnoError(errors.at(-1), 'EEXIST')).toBe(true);
});
