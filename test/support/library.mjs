import fs from 'node:fs';
import { createRequire } from 'node:module';

/** The built package, loaded as a user would and out of the test runner's reach. */
export const lib = createRequire(import.meta.url)('symlinkat');

export const MODES = ['async', 'sync'];

/** The package's functions, all returning promises, by way of the Sync twins in sync mode. */
export function apiFor(mode) {
  const names = Object.keys(lib).filter((name) => `${name}Sync` in lib);
  const wrap = (name) =>
    mode === 'sync' ? async (...args) => lib[`${name}Sync`](...args) : lib[name];
  return Object.fromEntries(names.map((name) => [name, wrap(name)]));
}

/** 'ok', or the error's code. A batch gives the codes of its faults. */
export const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.errors?.map((each) => each.code).join() ?? error.code ?? String(error),
  );

export const errorOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it should have failed')),
    (error) => error,
  );

/** Runs `use` with a handle on `path`, and closes it. */
export async function withDirectory(path, options, use) {
  const dir = lib.openDirectorySync(path, options);
  try {
    return await use(dir);
  } finally {
    await dir.close();
  }
}

/** The directories that this process has open. */
export const openDirectories = () =>
  fs
    .readdirSync('/proc/self/fd')
    .filter((fd) => fs.statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false })?.isDirectory());

/** What this process has open on a disk: files and links too, but no device, pipe or socket. */
export const openEntries = () =>
  fs.readdirSync('/proc/self/fd').filter((fd) => {
    try {
      const status = fs.fstatSync(Number(fd));
      const isNamed = fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith('/');
      return isNamed && !status.isCharacterDevice();
    } catch (error) {
      // The descriptor that the listing itself used.
      if (error.code === 'EBADF') return false;
      throw error;
    }
  });

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
