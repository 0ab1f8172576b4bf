import { type ByteString, fromByteString, type RawPath } from '../kernel/bytes.js';
import type { LinkResult } from '../types/links.js';
import { Kind } from '../tree/node.js';
import type { Entry } from './model.js';

/** With `encoding`, bytes that are not UTF-8 become U+FFFD, as they do for `readlinkat`. */
export function decode(bytes: ByteString, encoding: 'utf8' | undefined): RawPath {
  const name = fromByteString(bytes);
  return encoding ? name.toString() : name;
}

/**
 * Returns the target of the link on disk at an old entry's place, or undefined if there is none.
 */
export const heldAt = ({ node }: Entry): ByteString | undefined =>
  node.kind === Kind.link ? node.text : undefined;

export function resultOf(entry: Entry, encoding?: 'utf8'): LinkResult {
  const { action, givenPath: path } = entry;
  const target = decode(entry.target, encoding);
  if (action === 'repoint') {
    return { path, target, status: 'replaced', previous: decode(entry.text, encoding) };
  }
  if (action === 'backup') {
    const backup = decode(entry.group.path + entry.backup, encoding);
    return { path, target, status: 'replaced', backup };
  }
  return { path, target, status: action === 'create' ? 'created' : 'unchanged' };
}
