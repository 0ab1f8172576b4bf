// Helpers for paths. In `cli/state/`, a path of type `string` has one byte in each character.
import fs from 'node:fs';
import { fromByteString, shown } from '../names.js';
import { tolerating } from '../tolerate.js';

export const bytes = (path: string): Buffer => Buffer.from(path, 'latin1');

export const shownPath = (path: string): string => shown(fromByteString(path));

export const statusOf = (path: string): fs.Stats | undefined =>
  fs.statSync(bytes(path), { throwIfNoEntry: false });

export const linkStatusOf = (path: string): fs.Stats | undefined =>
  tolerating(() => fs.lstatSync(bytes(path)));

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
