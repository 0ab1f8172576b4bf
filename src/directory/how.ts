// How the last name of a path is to be opened.
import { constants } from 'node:fs';
import { addon, IS_LINUX, SEARCH_DIRECTORY, SEARCH_ONLY } from '../kernel/addon.js';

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
  /** Whether the kernel refuses these flags together, whatever the path. */
  isInvalid: boolean;
}

export function howOf(flags: number, mode: number): How {
  // With O_PATH the kernel ignores the flags that create.
  const isPathOnly = (flags & O_PATH) !== 0;
  const creates = !isPathOnly && (flags & constants.O_CREAT) !== 0;
  const opensLinks = isPathOnly && !(flags & constants.O_DIRECTORY);
  const isTemporary = !isPathOnly && (flags & TMPFILE) !== 0;
  const isInvalid = flags & constants.O_DIRECTORY ? creates : isTemporary;
  return {
    flags,
    mode: creates || isTemporary ? mode & 0o7777 : 0,
    creates,
    opensLinks,
    isInvalid,
  };
}

/** Names a flag of macOS that changes how links are followed, which a confined walk cannot heed. */
export const unconfinableFlag = ({ flags }: How): string | undefined =>
  (['O_SYMLINK', 'O_NOFOLLOW_ANY'] as const).find((name) => flags & (addon.constants[name] ?? 0));

/** While others create the same name, macOS can answer ENOENT to an open that would create it. */
export const triesFor = ({ flags, creates }: How): number =>
  !IS_LINUX && creates && !(flags & constants.O_EXCL) ? 16 : 1;

export const AS_DIRECTORY = howOf(SEARCH_DIRECTORY, 0);
