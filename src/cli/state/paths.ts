// In this folder a path is a string with one byte in each character.
import fs from 'node:fs';
import { lookUp } from '../../library.js';
import { fromByteString, shown } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';

export const bytes = (path: string): Buffer => Buffer.from(path, 'latin1');

export const shownPath = (path: string): string => shown(fromByteString(path));

export const statusOf = (path: string): fs.Stats | undefined =>
  fs.statSync(bytes(path), { throwIfNoEntry: false });

export const isSameFile = (a: fs.Stats | undefined, b: fs.Stats | undefined): boolean =>
  a !== undefined && a.dev === b?.dev && a.ino === b.ino;

/** Undefined also if the path cannot be followed. */
export const statusIfAny = (path: string): fs.Stats | undefined => tolerating(() => statusOf(path));

/** A bind mount of `/` has its inode, and `/proc/7/root` reads as its path, so both must match. */
export const isSystemRoot = (path: string): boolean =>
  isSameFile(statusIfAny(path), statusOf('/')) && lookUp(path).absolute === '/';

/** The rest of `path`, if it is below `directory`. Both are absolute, with no link in them. */
export function pathInside(directory: string | undefined, path: string): string | undefined {
  const start = directory?.replace(/\/?$/, '/');
  return start && path.startsWith(start) ? path.slice(start.length) : undefined;
}

export const codeOfError = (error: unknown): string =>
  String((error as NodeJS.ErrnoException).code);

export function withFile<T>(
  path: string,
  flags: string | number,
  use: (fd: number) => T,
  mode?: number,
): T {
  const fd = fs.openSync(bytes(path), flags, mode);
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/**
 * False if `action` failed because `directory` has gone. A run that fails or starts again takes
 * back the directories that it made for FILE, and this one notices when it comes to take the lock.
 */
export function unlessGone(directory: string, action: () => void): boolean {
  try {
    action();
    return true;
  } catch (error) {
    if (codeOfError(error) === 'ENOENT' && !statusOf(directory)) return false;
    throw error;
  }
}
