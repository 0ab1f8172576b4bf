import { isUtf8 } from 'node:buffer';
import { escaped } from '../errors/escape.js';
import { fromByteString, toByteString } from '../kernel/bytes.js';

export { fromByteString, toByteString };

/** A path or a target: a string, or a Buffer if its bytes are not UTF-8. */
export type Name = string | Buffer;

export interface Link {
  target: Name;
  path: Name;
}

export const nameOf = (bytes: Buffer): Name => (isUtf8(bytes) ? bytes.toString() : bytes);

export const quoted = (name: Name): string => `'${escaped(toByteString(name))}'`;

/** Formats a name for output, with quotes only if the name could be misread without them. */
export const shown = (name: Name): string =>
  typeof name === 'string' && /^[\p{L}\p{M}\p{N}_./@+~=:,-]+$/u.test(name) ? name : quoted(name);

/** Writes bytes as one word of a command that can be pasted into bash or zsh. */
export function shellWord(bytes: string): string {
  const text = shown(fromByteString(bytes));
  if (!text.startsWith("'")) return text;
  return `${text.includes('\\') ? '$' : ''}'${text.slice(1, -1).replaceAll("'", text.includes('\\') ? "\\'" : "'\\''")}'`;
}

/** Returns the name that `ln` would give a link to `target`. Undefined for `/`, `.` and `..`. */
export function lastName(target: Name): Name | undefined {
  const name = toByteString(target).split('/').findLast(Boolean);
  return name === undefined || name === '.' || name === '..' ? undefined : fromByteString(name);
}

/** Drops `.` and extra slashes, so that two spellings of a path compare equal. */
export function plain(path: string): string {
  if (!/\/(\/|$)|(^|\/)\.(\/|$)/.test(path)) return path;
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  return (path.startsWith('/') ? '/' : '') + names.join('/');
}

export function inDirectory(directory: Name, name: Name): Name {
  const start = toByteString(directory);
  return fromByteString(start + (start.endsWith('/') ? '' : '/') + toByteString(name));
}
