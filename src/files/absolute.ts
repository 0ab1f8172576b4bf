// Lets a `beneath` handle take the absolute paths that start with its own, as libraries make them.
import type { ByteString } from '../kernel/bytes.js';
import { namesOf } from '../kernel/path.js';

/**
 * Returns a function that takes one of `tops` from the start of a path, by whole names. Any other
 * path stays as it is, so the resolver refuses an absolute one.
 */
export function fromInside(tops: ByteString[]): (path: ByteString) => ByteString {
  const SLASHES = '/+(?:\\./+)*';
  const literally = (name: ByteString): string => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const starts = tops
    .toSorted((a, b) => b.length - a.length)
    .map((top) =>
      namesOf(top)
        .map((name) => SLASHES + literally(name))
        .join(''),
    );
  const start = new RegExp(`^(?:${starts.join('|')})(?:/+|$)`);
  return (path) => (path[0] === '/' && tops.length > 0 ? path.replace(start, '') || '.' : path);
}
