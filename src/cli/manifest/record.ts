// The record keys, which a state file adds to the entries of a list. Any list may have them, since
// a state file can be given to --from or --prune. `cli/state/format.ts` says what each key means.
import type { Link, Name } from '../common/names.js';

export const RECORD_KEYS = ['workedFrom', 'rootedAt', 'home'] as const;

/** The values of the record keys, which say what directories the links' paths start from. */
export type TreeRecord = Partial<Record<(typeof RECORD_KEYS)[number], Name>>;

/** A link as a run works with it. A link in the home directory has an absolute `path`. */
export interface RunLink extends Link {
  /** The link's path relative to the home directory, if the link was listed that way. */
  inHome?: Name;
}

/** A link as it was read from a list, with any record keys. */
export type ListedLink = RunLink & TreeRecord;

export const hasRecord = (links: ListedLink[]): boolean =>
  links.some((link) => link.workedFrom ?? link.rootedAt ?? link.home);

export const isAbsolute = ({ path }: Link): boolean =>
  typeof path === 'string' ? path.startsWith('/') : path[0] === 0x2f;
