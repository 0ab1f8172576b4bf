// Reads `flags` and `mode` as `fs.open` does.
import { constants } from 'node:fs';
import {
  checkDescriptorNumber,
  invalidType,
  invalidValue,
  isUint32,
  outOfRange,
} from './checks.js';

const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } = constants;

const SPELLINGS = /^(?:r|rs|sr|w|wx|xw|a|ax|xa|as|sa)\+?$/;
const LETTERS: Partial<Record<string, number>> = {
  w: O_CREAT | O_TRUNC,
  a: O_CREAT | O_APPEND,
  x: O_EXCL,
  s: O_SYNC,
};

export function checkFlags(flags: unknown): number {
  if (flags === undefined || flags === null || flags === 'r') return O_RDONLY;
  if (typeof flags === 'number') return checkDescriptorNumber(flags, 'flags');
  if (typeof flags !== 'string' || !SPELLINGS.test(flags)) {
    throw invalidValue(
      'flags',
      "must be a number, or a string of fs.open such as 'r' or 'wx'",
      flags,
    );
  }
  let bits = flags.endsWith('+') ? O_RDWR : flags.includes('r') ? O_RDONLY : O_WRONLY;
  for (const letter of flags) bits |= LETTERS[letter] ?? 0;
  return bits;
}

export const isOctal = (mode: unknown): boolean =>
  typeof mode === 'string' && /^[0-7]+$/.test(mode);

export function checkMode(mode: unknown): number {
  if (typeof mode === 'string' && !isOctal(mode)) {
    throw invalidValue('mode', 'must be a number or an octal string', mode);
  }
  const number = typeof mode === 'string' ? parseInt(mode, 8) : (mode ?? 0o666);
  if (typeof number !== 'number') throw invalidType('mode', 'a number', mode);
  if (!isUint32(number)) throw outOfRange('mode', 'an unsigned 32-bit integer', mode);
  return number;
}
