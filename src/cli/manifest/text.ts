// @ts-expect-error -- The package is an ES module, which the build bundles into the command.
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import { manifestMistake } from '../mistake.js';

export const HAS_NUL =
  'it has NUL bytes. If it is UTF-32, or UTF-16 without a byte-order mark, save it as UTF-8. For NUL-separated pairs, add --null';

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

/** Decodes UTF-8, or UTF-16 that has a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const encoding = getBOMEncoding(bytes) ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // A fatal decoder does not say where it stopped. A lenient one puts U+FFFD there.
    const marked = new TextDecoder(encoding).decode(bytes);
    if (marked.includes('\0')) throw manifestMistake(HAS_NUL);
    throw manifestMistake(
      `${lineAndColumn(marked, marked.indexOf('\ufffd'))}: this is not ${encoding.toUpperCase()}. Save the file as UTF-8, or use --null for names that are bytes`,
    );
  }
}
