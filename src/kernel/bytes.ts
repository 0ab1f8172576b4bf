import { isUtf8 } from 'node:buffer';

/** A checked path: text that the kernel gets as UTF-8, or bytes that it gets as they are. */
export type RawPath = string | Buffer;

/**
 * Bytes held as a string, one in each character. They can be split, compared and used as keys at
 * the speed of strings, and an ASCII path is already one.
 */
export type ByteString = string;

const NOT_ASCII = /[\x80-\uffff]/;

export function toByteString(path: RawPath): ByteString {
  if (typeof path !== 'string') return path.toString('latin1');
  return NOT_ASCII.test(path) ? Buffer.from(path).toString('latin1') : path;
}

/** Text where the bytes are UTF-8, else a Buffer. */
export function fromByteString(bytes: ByteString): RawPath {
  if (!NOT_ASCII.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) ? buffer.toString() : buffer;
}

const MAY_FOLD = /[A-Z\x80-\xff]/;

/** The same for names that a file system may take for one, by case or by Unicode form. */
export function foldCase(name: ByteString): ByteString {
  if (!MAY_FOLD.test(name)) return name;
  if (!NOT_ASCII.test(name)) return name.toLowerCase();
  const text = Buffer.from(name, 'latin1').toString();
  return toByteString(text.toUpperCase().toLowerCase().normalize('NFD'));
}
