// Helpers for paths. In `cli/state/`, a path of type `string` has one byte in each character.
import fs from 'node:fs';
import { fromByteString, shown } from '../common/names.js';

export const bytes = (path: string): Buffer => Buffer.from(path, 'latin1');

export const shownPath = (path: string): string => shown(fromByteString(path));

export const statusOf = (path: string): fs.Stats | undefined =>
  fs.statSync(bytes(path), { throwIfNoEntry: false });

/**
 * Returns `path` relative to `directory`, or undefined if it is not below `directory`. Both paths
 * must be absolute and free of links.
 */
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
 * Runs `action`, and returns false if it failed because `directory` has gone. Another run that
 * fails or starts again removes the directories that it made for the state file. That is no error
 * here, because this run notices the missing directory when it comes to take the lock.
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
