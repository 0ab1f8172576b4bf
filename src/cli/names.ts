import { isUtf8 } from 'node:buffer';

/** Text, or bytes that are not UTF-8. */
export type Name = string | Buffer;

export interface Link {
  target: Name;
  path: Name;
}

/** The library's limit, checked while reading so that memory stays bounded. */
export const MAX_LINKS = 2_000_000;

export const nameOf = (bytes: Buffer): Name => (isUtf8(bytes) ? bytes.toString() : bytes);

/** What could drive a terminal, end a line or reorder text. */
export const CONTROLS = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const hex = (bytes: Buffer): string => bytes.toString('hex').replace(/../g, '\\x$&');

/** Writes a name as the library's messages do. */
export function escaped(name: Name): string {
  if (typeof name === 'string') {
    return name
      .replace(/[\\\n\r\t]/g, (character) => JSON.stringify(character).slice(1, -1))
      .replace(CONTROLS, (control) => hex(Buffer.from(control)));
  }
  let text = '';
  for (let at = 0; at < name.length;) {
    const length = characterLength(name, at);
    const bytes = name.subarray(at, (at += length || 1));
    text += length ? escaped(bytes.toString()) : hex(bytes);
  }
  return text;
}

/** The length of the UTF-8 character at `at`, or zero if there is none. */
export function characterLength(bytes: Buffer, at: number): number {
  if (bytes[at] < 0x80) return 1;
  return [2, 3, 4].find((length) => isUtf8(bytes.subarray(at, at + length))) ?? 0;
}

export const quoted = (name: Name): string => `'${escaped(name)}'`;

/** Quoted only where it could be misread. */
export const shown = (name: Name): string =>
  typeof name === 'string' && /^[\p{L}\p{M}\p{N}_./@+~=:,-]+$/u.test(name) ? name : quoted(name);

/** One byte in each character, so that text and bytes can be cut and joined alike. */
export const latin1Of = (name: Name): string => Buffer.from(name).toString('latin1');

export const fromLatin1 = (bytes: string): Name => nameOf(Buffer.from(bytes, 'latin1'));

/** What `ln` would call a link to `target`. Undefined for `/`, `.` and `..`. */
export function lastName(target: Name): Name | undefined {
  const name = latin1Of(target).split('/').findLast(Boolean);
  return name === undefined || name === '.' || name === '..' ? undefined : fromLatin1(name);
}

export function inDirectory(directory: Name, name: Name): Name {
  const start = latin1Of(directory);
  return fromLatin1(start + (start.endsWith('/') ? '' : '/') + latin1Of(name));
}
