import { isAscii } from 'node:buffer';
import { createReadStream, fstatSync, type Stats } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { checkHeap, lookUp } from '../../library.js';
import { MAX_LINKS } from '../../links/limits.js';
import type { Arguments } from '../arguments/flags.js';
import { decodeText } from './text.js';
import { parseJsonManifest } from './json.js';
import { openToRead } from './open.js';
import { manifestMistake, Mistake } from '../mistake.js';
import { toByteString, type Link, type Name, nameOf, shown } from '../names.js';

export const MAX_BYTES = 256 * 2 ** 20;

export async function readManifest(
  from: Name,
  { flags, values }: Pick<Arguments, 'flags' | 'values'>,
  isOld: boolean,
): Promise<Link[]> {
  try {
    const { bytes, status } = await readWhole(from, howToSplit(values));
    if (flags.null) return parsePairs(bytes, sizeCheck(0));
    return isOld && status.isFile() && isBlank(bytes) ? [] : parseJson(bytes);
  } catch (error) {
    throw named(from, error);
  }
}

/** Reads a file, or standard input for `-`. */
export async function readWhole(
  from: Name,
  howToSplit = '',
): Promise<{ bytes: Buffer; status: Stats }> {
  const fd = from === '-' ? 0 : openToRead(from, lookUp(toByteString(from)));
  const status = fstatSync(fd);
  return { bytes: await readBounded(fd, status, howToSplit), status };
}

const isBlank = (bytes: Buffer): boolean =>
  bytes.every((byte) => ' \t\r\n'.includes(String.fromCharCode(byte)));

function parseJson(bytes: Buffer): Link[] {
  const textSize = (isAscii(bytes) ? 1 : 2) * bytes.length;
  checkHeap({ links: 0, bytes: textSize });
  const text = decodeText(bytes);
  return parseJsonManifest(text, sizeCheck(textSize));
}

/**
 * Returns a function to call for each link that is read, which throws if the heap would run out.
 * `textSize` is the size of the list's text, which stays in memory while it is parsed.
 */
export function sizeCheck(textSize: number): (link: Link) => void {
  const counts = { links: 0, bytes: textSize };
  return ({ path, target }) => {
    counts.links++;
    counts.bytes += path.length + target.length;
    checkHeap(counts);
  };
}

const nameOfList = (from: Name): string => (from === '-' ? 'standard input' : shown(from));

/**
 * Turns a mistake or a system error into a mistake that starts with the name of the file `from`.
 */
export function named(from: Name, error: unknown): unknown {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  const cause = error instanceof Mistake ? message : getSystemErrorMap().get(errno)?.[1];
  if (cause === undefined) return error;
  return manifestMistake(`${nameOfList(from)}: ${cause}`);
}

/**
 * Returns the end of the advice on splitting a list that is too large. The split needs care,
 * because pruning against one part of the new list would remove the links of the other parts.
 */
function howToSplit({ prune, state }: Arguments['values']): string {
  if (state !== undefined) return ', each with a --state of its own';
  return prune === undefined ? '' : ', so that a link in both lists is in both parts of one run';
}

async function readBounded(fd: number, status: Stats, how: string): Promise<Buffer> {
  const tooLarge = manifestMistake(`it is larger than 256 MiB. Split it into several runs${how}`);
  if (status.size > MAX_BYTES) throw tooLarge;
  // Node would read a directory on standard input as empty.
  if (status.isDirectory()) throw manifestMistake('it is a directory');
  const stream = fd === 0 ? process.stdin : createReadStream('', { fd, highWaterMark: 2 ** 20 });
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function refuseByteOrderMark(bytes: Buffer, firstField: string): void {
  if (bytes.toString('latin1', 0, 3) !== '\xef\xbb\xbf') return;
  throw manifestMistake(
    `it starts with a byte-order mark, which would be part of the first ${firstField}. Remove it`,
  );
}

export const isLineEnd = (byte: number): boolean => byte === 0x0a || byte === 0x0d;

/** Reads TARGET NUL LINK NUL pairs. */
function parsePairs(bytes: Buffer, onLink: (link: Link) => void): Link[] {
  refuseByteOrderMark(bytes, 'target');
  const links: Link[] = [];
  let target: Name | undefined;
  let at = 0;
  const mistake = (cause: string): Error => {
    const field = 2 * links.length + (target === undefined ? 1 : 2);
    return manifestMistake(`field ${field}, at byte ${at + 1}: ${cause}`);
  };
  for (let end; (end = bytes.indexOf(0, at)) >= 0; at = end + 1) {
    if (links.length === MAX_LINKS) throw mistake(`more than ${MAX_LINKS} links`);
    if (end === at) throw mistake(`the ${target === undefined ? 'target' : 'link'} is empty`);
    const name = nameOf(bytes.subarray(at, end));
    if (target !== undefined) onLink((links[links.length] = { target, path: name }));
    target = target === undefined ? name : undefined;
  }
  // Only line ends may follow the last NUL. Anything else could be a name that was cut short.
  if (!bytes.subarray(at).every(isLineEnd)) {
    throw mistake(
      at === 0
        ? 'there is no NUL in it. For JSON, drop --null'
        : 'it does not end in NUL, so the list may have been cut short',
    );
  }
  if (target !== undefined) {
    throw mistake(
      `an odd number of fields: the target ${shown(String(target).slice(0, 200))} has no link`,
    );
  }
  return links;
}
