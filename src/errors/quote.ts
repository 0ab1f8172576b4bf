import { PATH_MAX } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { escaped } from './escape.js';

const KEPT_AT_EACH_END = 60;

/** Quotes a name for a message. A name that is too long is shown as its two ends and its length. */
export function quote(name: ByteString, tooLong = name.length >= PATH_MAX): string {
  if (!tooLong || name.length < 3 * KEPT_AT_EACH_END) return `'${escaped(name)}'`;
  const ends = `${name.slice(0, KEPT_AT_EACH_END)}...${name.slice(-KEPT_AT_EACH_END)}`;
  return `${quote(ends, false)} (${name.length} bytes)`;
}
