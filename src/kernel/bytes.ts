import { isUtf8 } from 'node:buffer';
import { endianness } from 'node:os';

/** A checked path: text that the kernel gets as UTF-8, or bytes that it gets as they are. */
export type RawPath = string | Buffer;

/**
 * Bytes held as a string, one byte in each character. Such a string is fast to split, compare and
 * use as a key, and an ASCII path needs no conversion.
 */
export type ByteString = string;

const NOT_ASCII = /[\x80-\uffff]/;

export function toByteString(path: RawPath): ByteString {
  if (typeof path !== 'string') return path.toString('latin1');
  return NOT_ASCII.test(path) ? Buffer.from(path).toString('latin1') : path;
}

/** Returns a string if the bytes are valid UTF-8, and otherwise a Buffer. */
export function fromByteString(bytes: ByteString): RawPath {
  if (!NOT_ASCII.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) ? buffer.toString() : buffer;
}

const MAY_FOLD = /[A-Z\x80-\xff]/;

/**
 * Returns a key that is equal for names that differ only in case or Unicode form, which some file
 * systems treat as the same name.
 */
export function foldCase(name: ByteString): ByteString {
  if (!MAY_FOLD.test(name)) return name;
  if (!NOT_ASCII.test(name)) return name.toLowerCase();
  const text = fromByteString(name);
  if (typeof text !== 'string') return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return toByteString(text.toUpperCase().toLowerCase().normalize('NFD'));
}

export const IS_LITTLE_ENDIAN = endianness() === 'LE';

/** Reads a signed 32-bit integer in the machine's byte order. */
export function int32At(bytes: ByteString, at: number): number {
  const a = bytes.charCodeAt(at);
  const b = bytes.charCodeAt(at + 1);
  const c = bytes.charCodeAt(at + 2);
  const d = bytes.charCodeAt(at + 3);
  return IS_LITTLE_ENDIAN
    ? a | (b << 8) | (c << 16) | (d << 24)
    : d | (c << 8) | (b << 16) | (a << 24);
}
