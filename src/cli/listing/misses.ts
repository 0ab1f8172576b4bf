// Notes for a --skip or an --exclude that did not leave out what the user probably meant it to.
import { posix } from 'node:path';
import type { Command } from '../arguments/command.js';
import { type Link, type Name, quoted, shown, toByteString } from '../common/names.js';
import type { Omissions, Rule } from './omissions.js';

export const warningOnIdleSkip = (path: Name): string =>
  `--skip ${shown(path)} names nothing, so it spares no link`;

/**
 * Returns a note if an --exclude matches a name in the path of a link that was found all the same,
 * or if it matched nothing and looks like another tool's list or character class.
 */
export function noteOnExclude(found: Link[], { exclusions }: Omissions): string[] {
  if (found.length === 0) return [];
  const odd = exclusions.find(({ given, isUsed }) => !isUsed && /[[{,|]/.test(String(given)));
  if (odd) {
    return [
      `--exclude ${quoted(odd.given)} matches no directory, as only * and ? are special. Repeat --exclude for each name`,
    ];
  }
  const isMissed = ({ matches }: Rule): boolean =>
    found.some(({ path }) => toByteString(path).split('/').some(matches));
  const missed = exclusions.find(isMissed)?.given;
  if (missed === undefined) return [];
  return [
    `--exclude ${quoted(missed)} applies only to directories below a PATH, and not to a link or a PATH of that name. For those, add --skip PATH`,
  ];
}

/**
 * A shell turns `--skip keep/*` into `--skip keep/a keep/b`, which makes `keep/b` the PATH to work
 * on. Returns a warning if the value of a flag spares nothing and stands beside every PATH like
 * that.
 */
export function warningOnExpansion(
  { operands }: Command,
  { paths, exclusions }: Omissions,
): string[] {
  const places = operands.map(plain);
  const isBefore = (value: Name, test: (value: string, place: string) => boolean): boolean =>
    places.length > 0 && places.every((place) => test(plain(value), place));
  const skip = paths.find((path) => isBefore(path, areSiblings));
  const exclusion = exclusions.find(({ given, isUsed }) => !isUsed && isBefore(given, areAlike));
  const value = skip ?? exclusion?.given;
  if (value === undefined) return [];
  return [
    `${skip ? '--skip' : '--exclude'} takes only ${shown(value)}, and ${shown(operands[0])} is a PATH to work on. If the shell expanded a pattern, quote it next time`,
  ];
}

const plain = (path: Name): string => posix.normalize(`${toByteString(path)}/`).slice(0, -1);

const areSiblings = (a: string, b: string): boolean =>
  a !== b && !/^\.?\.?$/.test(posix.basename(b)) && posix.dirname(a) === posix.dirname(b);

/** `--exclude node_modules src` is usual, so the names must also start or end alike. */
const areAlike = (a: string, b: string): boolean =>
  areSiblings(a, b) && (a[0] === b[0] || a.slice(-3) === b.slice(-3));
