import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { lib } from '../support/library.mjs';

// A name that is listed here has been released, and stays.
const FUNCTIONS = `symlink symlinkat readlinkat unlinkat openDirectory ensureSymlink ensureSymlinks
  updateSymlinks listSymlinks openat mkdirat`;
const ERRORS = `Errno AccessDenied BadDescriptor AlreadyExists IO SymlinkLoop NameTooLong NotFound NoSpace
  NotADirectory ReadOnlyFilesystem NotPermitted DiskQuota PathEscape Batch`;
const NAMES = [
  ...['AT_FDCWD', 'confinedFs', 'Directory', 'isErrnoError'],
  ...FUNCTIONS.split(/\s+/).flatMap((name) => [name, `${name}Sync`]),
  ...ERRORS.split(/\s+/).map((name) => `${name}Error`),
].sort();

test('require and import give exactly the public names, and the same values', async () => {
  expect(Object.keys(lib).sort()).toEqual(NAMES);
  const script = `import('symlinkat').then((imported) => {
    const same = (name) => imported[name] === require('symlinkat')[name];
    console.log(Object.keys(imported).map((name) => same(name) && name).join());
  })`;
  const { stdout } = await execute([process.execPath, '-e', script], { cwd: import.meta.dirname });
  expect(stdout.trim().split(',')).toEqual([...NAMES, 'default'].sort());
  expect(lib.default).toBe(lib);
});
