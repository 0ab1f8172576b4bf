import type { FileHandle } from 'node:fs/promises';
import {
  checkDescriptorNumber,
  invalidType,
  isPathLike,
  type OptionRule,
} from '../arguments/checks.js';
import { Errno } from '../kernel/errno.js';
import { runSync } from '../kernel/drivers.js';
import { type Base, CountedBase, callersBase } from './base.js';
import { baseOf, Directory, isDirectoryHandle } from './handle.js';

/**
 * Where relative paths start. A number is borrowed: keep it open until the call settles. A
 * `FileHandle` or a `Directory` may be closed at any time.
 */
export type DirFd = number | FileHandle | Directory;

const CLOSED = callersBase(-1, Errno.EBADF);

// Node does not export the FileHandle class, so this checks the shape. Checking `fd` is not enough:
// a Directory from another copy of this package would pass, and lose its confinement.
export function isFileHandle(value: object): value is FileHandle {
  const handle = value as Partial<FileHandle>;
  return typeof handle.datasync === 'function' && typeof handle.fd === 'number';
}

function isDirFd(value: unknown): value is DirFd {
  if (typeof value !== 'object' || value === null) return typeof value === 'number';
  return isDirectoryHandle(value) || isFileHandle(value);
}

function hintFor(value: unknown): string | undefined {
  if (isPathLike(value)) return 'To start from a path, pass what openDirectory(path) gives';
  if (typeof value !== 'object' || value === null || value instanceof Directory) return undefined;
  return 'beneath' in value && 'closeSync' in value
    ? 'It is from another copy of symlinkat. Open it with this one, or keep a single copy (npm dedupe)'
    : undefined;
}

export const dirOption: OptionRule = {
  expected: 'a descriptor number, a FileHandle or a Directory',
  accepts: isDirFd,
  hint: hintFor,
};

/**
 * Holds `dir` open for one call, which must release the result. Set `othersCanRun` if other
 * JavaScript can run during the call, because that code could close a FileHandle.
 */
export function borrow(dir: DirFd, othersCanRun: boolean): Base {
  if (typeof dir === 'number') return callersBase(checkDescriptorNumber(dir, 'dir'));
  if (!isDirFd(dir)) throw invalidType('dir', dirOption.expected, dir, hintFor(dir));
  if (isDirectoryHandle(dir)) return baseOf(dir)?.retain() ?? CLOSED;
  const fd = checkDescriptorNumber(dir.fd, 'dir.fd');
  if (fd < 0) return CLOSED;
  return othersCanRun ? duplicate(dir, fd) : callersBase(fd);
}

const duplicates = new WeakMap<FileHandle, CountedBase>();

/**
 * Duplicates a FileHandle's descriptor, because `node:fs` would close it without waiting for this
 * package's calls. The calls in flight on one FileHandle share one duplicate.
 */
function duplicate(handle: FileHandle, fd: number): Base {
  const shared = duplicates.get(handle);
  if (shared) return shared.retain();
  const copy = runSync(function* (calls) {
    const slot = calls.dup(fd);
    yield;
    return calls.result(slot);
  });
  if (copy < 0) return callersBase(fd, copy);
  const base = new CountedBase(copy, fd, 'free', () => duplicates.delete(handle));
  duplicates.set(handle, base);
  return base;
}
