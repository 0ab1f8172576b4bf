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

/** The descriptors whose status passes `wanted`. */
function openDescriptors(wanted) {
  const folder = ['/proc/self/fd', '/dev/fd'].find((each) => fs.existsSync(each));
  // The lowest free number is always given out, so a leak is among the first.
  const candidates = folder ? fs.readdirSync(folder) : times(256, String);
  return candidates.filter((fd) => {
    try {
      return wanted(fs.fstatSync(Number(fd)), fd);
    } catch (error) {
      // A number that is free, such as the one that the listing itself used.
      if (error.code === 'EBADF') return false;
      throw error;
    }
  });
}

/** The directories that this process has open. */
export const openDirectories = () => openDescriptors((status) => status.isDirectory());

/** What this process has open on a disk: files and links too, but no device, pipe or socket. */
export function openEntries() {
  // Only /proc tells a named pipe from a plain one.
  if (!fs.existsSync('/proc/self/fd')) {
    return openDescriptors((each) => each.isDirectory() || each.isFile() || each.isSymbolicLink());
  }
  return openDescriptors(
    (status, fd) =>
      fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith('/') && !status.isCharacterDevice(),
  );
}

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
