// The keys that a state file adds to the entries of a list. Any list may have them, since a state
// file can be given to --from or --prune. `state/format.ts` says what each key means.
import type { Link, Name } from '../common/names.js';

export const RECORD_KEYS = ['workedFrom', 'rootedAt', 'home'] as const;

/** Where paths start, as a run would record it. */
export type TreeRecord = Partial<Record<(typeof RECORD_KEYS)[number], Name>>;

/** A link as a run has it. One in the home directory has an absolute `path`. */
export interface RunLink extends Link {
  /** Its path from the home directory. */
  inHome?: Name;
}

/** A link as a list has it. */
export type ListedLink = RunLink & TreeRecord;

export const hasRecord = (links: ListedLink[]): boolean =>
  links.some((link) => link.workedFrom ?? link.rootedAt ?? link.home);

export const isAbsolute = ({ path }: Link): boolean =>
  typeof path === 'string' ? path.startsWith('/') : path[0] === 0x2f;
