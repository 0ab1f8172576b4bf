// Escapes names for display. This file must not import the addon, because the command uses it
// before it knows that the addon can load.
import { isUtf8 } from 'node:buffer';
import type { ByteString } from '../kernel/bytes.js';

/** Matches the characters that could control a terminal, end a line or reorder text. */
export const CONTROLS = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
/** Matches what looks like a UTF-8 sequence, a backslash, or a byte that is not printable ASCII. */
const UNUSUAL =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^ -[\]-~]/g;

/** Returns a name as one line of safe text, escaped so that its exact bytes can be recovered. */
export const escaped = (name: ByteString): string => name.replace(UNUSUAL, escape);

function escape(sequence: ByteString): string {
  if (/[\\\n\r\t]/.test(sequence)) return JSON.stringify(sequence).slice(1, -1);
  const bytes = Buffer.from(sequence, 'latin1');
  const isSafe = isUtf8(bytes) && bytes.toString().search(CONTROLS) < 0;
  return isSafe ? bytes.toString() : bytes.toString('hex').replace(/../g, '\\x$&');
}
