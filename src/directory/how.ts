// How the last name of a path is to be opened.
import { constants } from 'node:fs';
import { IS_LINUX, SEARCH_DIRECTORY, SEARCH_ONLY } from '../kernel/addon.js';

const O_PATH = IS_LINUX ? SEARCH_ONLY : 0;
/** The bit that Linux's `O_TMPFILE` adds to `O_DIRECTORY`. Node has no name for it. */
const TMPFILE = IS_LINUX ? 0o20000000 : 0;

export interface How {
  flags: number;
  /** Zero unless a file may be made, as `openat2` demands. */
  mode: number;
  /** Whether a missing name is created. */
  creates: boolean;
  /** Whether the open succeeds on a link itself, if `O_NOFOLLOW` is added. */
  opensLinks: boolean;
}

export function howOf(flags: number, mode: number): How {
  // With O_PATH the kernel ignores the flags that create.
  const isPathOnly = (flags & O_PATH) !== 0;
  const creates = !isPathOnly && (flags & constants.O_CREAT) !== 0;
  const opensLinks = isPathOnly && !(flags & constants.O_DIRECTORY);
  return { flags, mode: creates || flags & TMPFILE ? mode & 0o7777 : 0, creates, opensLinks };
}

export const AS_DIRECTORY = howOf(SEARCH_DIRECTORY, 0);
