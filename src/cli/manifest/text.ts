import { isUtf8 } from 'node:buffer';
import { manifestMistake } from '../mistake.js';

export const NUL_SEPARATED = 'it is not JSON. For NUL-separated pairs, add --null';

/** Returns the line and column of `offset`, counted from one as in an editor. */
export function lineAndColumn(text: string, offset: number): string {
  let line = 1;
  let lineStart = 0;
  for (const ending of text.slice(0, offset).matchAll(/\r\n?|\n/g)) {
    line++;
    lineStart = ending.index + ending[0].length;
  }
  return `line ${line}, column ${offset - lineStart + 1}`;
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. It never guesses a code page. */
export function decodeText(bytes: Buffer): string {
  const start = bytes.toString('latin1', 0, 4);
  if (/^(\xff\xfe\0\0|\0\0\xfe\xff|[[{/]\0\0\0|\0\0\0[[{/])/.test(start)) {
    throw manifestMistake('it is UTF-32. Save it as UTF-8');
  }
  // JSON starts with an ASCII character, so the place of its zero byte shows UTF-16's byte order.
  const littleEndian = /^(\xff\xfe|[[{\s]\0|\/\0[/*]\0)/.test(start);
  const bigEndian = /^(\xfe\xff|\0[[{/\s])/.test(start);
  const text = littleEndian || bigEndian ? decodeUtf16(bytes, bigEndian) : decodeUtf8(bytes);
  return text.replace(/^\ufeff+/, '');
}

function decodeUtf16(bytes: Buffer, bigEndian: boolean): string {
  if (bytes.length % 2 === 1) {
    throw manifestMistake(`byte ${bytes.length}: it is UTF-16, but ends in half a character`);
  }
  return (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  if (bytes.includes(0)) throw manifestMistake(NUL_SEPARATED);
  let at = 0;
  for (let length; (length = characterLength(bytes, at)) > 0;) at += length;
  const before = bytes.toString('utf8', 0, at);
  throw manifestMistake(
    `${lineAndColumn(before, before.length)}: byte 0x${bytes[at].toString(16)} is not UTF-8, and may ` +
      'be from a legacy code page. Save the file as UTF-8, or use --null for names that are bytes',
  );
}

/** The length of the UTF-8 character at `at`, or zero if there is none. */
function characterLength(bytes: Buffer, at: number): number {
  if (bytes[at] < 0x80) return 1;
  return [2, 3, 4].find((length) => isUtf8(bytes.subarray(at, at + length))) ?? 0;
}
