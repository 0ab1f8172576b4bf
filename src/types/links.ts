import type { PathLike } from '../errors/arguments.js';
import type { DirFd } from '../directory/borrow.js';
import type { ErrnoError } from '../errors/classes.js';

/** The options of `ensureSymlink`. All are off by default. */
export interface EnsureOptions {
  /** Where relative paths start. The default is the working directory at the time of the call. */
  dir?: DirFd;
  /** Repoint, atomically, a link that holds another target. */
  replace?: boolean;
  /** Move aside anything that is not a link, to `NAME~` or `NAME.~N~`. */
  backup?: boolean;
  /** Make missing directories on the link's path. */
  parents?: boolean;
  /**
   * Take the target as a path from `dir`, and store the way to it from the link. `true` resolves
   * the links in it, as GNU `ln -sr` does. `'literal'` keeps them, as Stow does.
   */
  relative?: boolean | 'literal';
  /** Sync the links' directories before returning. */
  durable?: boolean;
  /** Give the same results or conflicts, and write nothing. */
  dryRun?: boolean;
  /** Refuse a link that would lead nowhere once the whole batch is in place. */
  mustExist?: boolean;
  /** Refuse a link that is not inside `dir`, or could lead out of it. It may dangle. */
  contained?: boolean;
  /** Give links, and the directories that `parents` makes, this owner. */
  owner?: { uid?: number; gid?: number };
  /** Give `target`, `previous` and `backup` as strings. Bytes that are not UTF-8 become U+FFFD. */
  encoding?: 'utf8';
}

/** The options of `ensureSymlinks` and `updateSymlinks`. */
export interface BatchOptions extends EnsureOptions {
  /**
   * Links are written in the order given, unless this is false: then directories go side by side.
   */
  ordered?: boolean;
  /** Aborting undoes the batch and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called as links are settled. If it throws, the batch is undone and rejects with that. */
  onProgress?: (done: number, total: number) => void;
}

/** One link of a batch. */
export interface LinkSpec<Path extends PathLike = PathLike> {
  /** What the link is to hold. */
  target: PathLike;
  /** The link itself, never a directory to put it in. */
  path: Path;
}

/** What became of one link. */
export interface LinkResult<
  Path extends PathLike = PathLike,
  Name extends string | Buffer = string | Buffer,
> {
  /** The path as it was given. */
  path: Path;
  /** What the link holds; a Buffer if that is not UTF-8, unless the call has `encoding`. */
  target: Name;
  /** `'replaced'` comes with `previous` or `backup`. */
  status: 'created' | 'unchanged' | 'replaced';
  /** The target that was replaced. */
  previous?: Name;
  /** Where the old entry went, as a path from `dir`. */
  backup?: Name;
}

/** What `updateSymlinks` did. */
export interface UpdateResult<
  Path extends PathLike = PathLike,
  Name extends string | Buffer = string | Buffer,
  Old extends LinkSpec = LinkSpec,
> {
  /** One for each entry of `after`. */
  links: LinkResult<Path, Name>[];
  /** The entries of `before` that were removed. */
  removed: Old[];
  /** The entries of `before`, not in `after`, where something else now stands. */
  left: Old[];
}

/** The options of `listSymlinks`. */
export interface ListOptions {
  /** Where relative paths start. The default is the working directory at the time of the call. */
  dir?: DirFd;
  /** As `find -maxdepth`: 1 is the links directly in the path, and 0 judges the path itself. */
  depth?: number;
  /** Paths from `dir`. Such a link is not listed, and such a directory is not entered. */
  skip?: PathLike[];
  /**
   * Gets each directory that cannot be read, and the listing goes on. If it throws, the listing
   * rejects with that.
   */
  onError?: (error: ErrnoError) => void;
  /** Give `path` and `target` as strings. A name that is not UTF-8 is then `EILSEQ`. */
  encoding?: 'utf8';
  /** Names of directories not to enter, such as `'.git'`. */
  exclude?: string[];
  /** List only links whose own target is at or under this path from `dir`, dangling or not. */
  into?: PathLike;
  /** Aborting rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** A link that `listSymlinks` found. */
export interface LinkInfo<Name extends string | Buffer = string | Buffer> {
  /** From `dir`; a Buffer if it is not UTF-8. */
  path: Name;
  /** What the link holds; a Buffer if that is not UTF-8. */
  target: Name;
  /** `'unknown'` if there is no permission to follow it, or it leads out of a `beneath` handle. */
  state: 'ok' | 'dangling' | 'loop' | 'unknown';
  /** Whether the way to its target leaves `dir` at any point, as every absolute target does. */
  outside: boolean;
}
