// Notes for a --skip or an --exclude that did not leave out what the user probably meant it to.
import { posix } from 'node:path';
import type { Command } from '../arguments/command.js';
import { type Link, type Name, quoted, shown, toByteString } from '../common/names.js';
import type { Omissions, Rule } from './omissions.js';

export const warningOnIdleSkip = (path: Name): string =>
  `--skip ${shown(path)} names nothing, so it spares no link`;

/**
 * Returns a note if an --exclude matches a name in the path of a link that was found all the same,
 * or if it has brackets and matched nothing.
 */
export function noteOnExclude(found: Link[], { exclusions }: Omissions): string[] {
  const isMissed = ({ given, matches, isUsed }: Rule): boolean =>
    found.some(
      ({ path }) => (!isUsed && given.includes('[')) || toByteString(path).split('/').some(matches),
    );
  const missed = exclusions.find(isMissed)?.given;
  if (missed === undefined) return [];
  const brackets = missed.includes('[') ? ', and its brackets are ordinary characters' : '';
  return [
    `--exclude takes the name of a directory not to enter, so ${quoted(missed)} covers no link and no PATH${brackets}. To leave out a link or a path, add --skip PATH`,
  ];
}

/**
 * A shell turns `--skip keep/*` into `--skip keep/a keep/b`, which makes `keep/b` the PATH to work
 * on. Returns a warning if a --skip stands beside every PATH like that, and so spares nothing.
 */
export function warningOnExpandedSkip({ operands }: Command, { paths }: Omissions): string[] {
  const plain = (path: Name): string => posix.normalize(`${toByteString(path)}/`).slice(0, -1);
  const places = operands.map(plain);
  const isBeside = (skip: string, place: string): boolean =>
    place !== skip &&
    !/^\.?\.?$/.test(posix.basename(place)) &&
    posix.dirname(place) === posix.dirname(skip);
  const beside = paths.find(
    (path) => places.length > 0 && places.every((place) => isBeside(plain(path), place)),
  );
  if (beside === undefined) return [];
  return [
    `--skip takes only ${shown(beside)}, and ${shown(operands[0])} is a PATH to work on. If the shell expanded a pattern, quote it next time`,
  ];
}
