import { type ByteString, fromByteString } from '../../kernel/bytes.js';
import type { Fault } from '../../errors/explain.js';
import { Errno } from '../../kernel/errno.js';
import type { EnsureOptions, LinkResult } from '../types.js';
import { Kind } from '../tree/node.js';
import type { Entry } from './model.js';

/**
 * Returns the target of the link on disk at an old entry's place, or undefined if there is none.
 */
export const heldAt = ({ node }: Entry): ByteString | undefined =>
  node.kind === Kind.link ? node.text : undefined;

export function resultOf(entry: Entry): LinkResult {
  const { action, givenPath: path } = entry;
  const target = fromByteString(entry.target);
  if (action === 'repoint') {
    return { path, target, status: 'replaced', previous: fromByteString(entry.text) };
  }
  if (action === 'backup') {
    const backup = fromByteString(entry.group.path + entry.backup);
    return { path, target, status: 'replaced', backup };
  }
  return { path, target, status: action === 'create' ? 'created' : 'unchanged' };
}

/** Whether a result may hold this name. With `encoding`, a string could not give its bytes back. */
export const fitsEncoding = (name: ByteString, { encoding }: EnsureOptions): boolean =>
  !encoding || typeof fromByteString(name) === 'string';

/** Returns a fault if the entry's result would hold a name that does not fit `encoding`. */
export function encodingFault(entry: Entry, options: EnsureOptions): Fault | undefined {
  const { target, previous = '', backup, group } = entry;
  let what: string;
  if (!fitsEncoding(target, options)) what = 'its target';
  else if (!fitsEncoding(previous, options)) what = 'its old target';
  else if (backup && !fitsEncoding(group.path + backup, options)) what = "its backup's path";
  else return undefined;
  const reason = `${what} is not UTF-8; without encoding it is given as a Buffer`;
  return { errno: Errno.EILSEQ, reason };
}
