import type { PathLike } from '../arguments/checks.js';
import type { DirFd } from '../directory/borrow.js';
import type { ErrnoError } from '../errors/classes.js';

/** The options of `ensureSymlink`. All are off by default. */
export interface EnsureOptions {
  /** Where relative paths start. The default is the working directory at the time of the call. */
  dir?: DirFd;
  /** Repoint a link atomically. A target that leads to or through the link itself is `ELOOP`. */
  replace?: boolean;
  /** Move aside anything that is not a link, to `NAME~` or `NAME.~N~`. */
  backup?: boolean;
  /** Make missing directories on the link's path. */
  parents?: boolean;
  /**
   * Take the target as a path from `dir`, and store the relative path to it from the link's
   * directory. `true` resolves the links in the target, as GNU `ln -sr` does. `'literal'` keeps
   * them, as Stow does.
   */
  relative?: boolean | 'literal';
  /** Sync the links' directories before returning. */
  durable?: boolean;
  /** Give the same results or conflicts, and write nothing. */
  dryRun?: boolean;
  /** Refuse a link that would lead nowhere once the whole batch is in place. */
  mustExist?: boolean;
  /** Refuse a link that is not inside `dir`, or could lead out of it. The link may dangle. */
  contained?: boolean;
  /** Give links, and the directories that `parents` makes, this owner. */
  owner?: { uid?: number; gid?: number };
  /** Give `target`, `previous` and `backup` as strings. One that is not UTF-8 is `EILSEQ`. */
  encoding?: 'utf8';
}

/** The options of `ensureSymlinks` and `updateSymlinks`. */
export interface BatchOptions extends EnsureOptions {
  /**
   * Links are written in the order given by default. With `false`, several directories may be
   * written at once.
   */
  ordered?: boolean;
  /**
   * Aborting undoes the batch and rejects with the signal's reason. If something cannot be undone,
   * it rejects with a `BatchError` whose `cause` is that reason.
   */
  signal?: AbortSignal;
  /** Called as links are settled. If it throws, the batch is aborted with that error. */
  onProgress?: (done: number, total: number) => void;
}

/** One link of a batch. Options belong to the call: an entry may not set them otherwise. */
export interface LinkSpec<Path extends PathLike = PathLike> {
  /** The target to store in the link. */
  target: PathLike;
  /** The path of the link itself, never of a directory to put the link in. */
  path: Path;
}

/** What became of one link. */
export interface LinkResult<
  Path extends PathLike = PathLike,
  Name extends string | Buffer = string | Buffer,
> {
  /** The path as it was given. */
  path: Path;
  /** The link's target. It is a Buffer if it is not UTF-8, which `encoding` refuses. */
  target: Name;
  /** What was done. If the status is `'replaced'`, then `previous` or `backup` is set. */
  status: 'created' | 'unchanged' | 'replaced';
  /** The target that was replaced. */
  previous?: Name;
  /** Where `backup` moved the file or directory that was in the way, as a path from `dir`. */
  backup?: Name;
}

/** What `updateSymlinks` did. */
export interface UpdateResult<
  Path extends PathLike = PathLike,
  Name extends string | Buffer = string | Buffer,
  Old extends LinkSpec = LinkSpec,
> {
  /** One result for each entry of `after`. */
  links: LinkResult<Path, Name>[];
  /** The entries of `before` that were removed. */
  removed: Old[];
  /** The entries of `before` that `after` lacks, but whose place something else has taken. */
  left: Old[];
}

/** The options of `listSymlinks`. */
export interface ListOptions {
  /** Where relative paths start. The default is the working directory at the time of the call. */
  dir?: DirFd;
  /** As `find -maxdepth`: 1 is the links directly in the path, and 0 judges the path itself. */
  depth?: number;
  /** Paths from `dir` to leave out. A link is not listed, and a directory is not entered. */
  skip?: PathLike[];
  /**
   * Called with the error for each directory that cannot be read, and the listing goes on. If the
   * callback throws, the listing rejects with what it threw.
   */
  onError?: (error: ErrnoError) => void;
  /** Give `path` and `target` as strings. A name that is not UTF-8 then fails with `EILSEQ`. */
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
  /** The link's path from `dir`. It is a Buffer if it is not UTF-8. */
  path: Name;
  /** The link's target. It is a Buffer if it is not UTF-8. */
  target: Name;
  /**
   * What following the link finds. The state is `'unknown'` if there is no permission to follow the
   * link, or if the link leads out of a `beneath` handle.
   */
  state: 'ok' | 'dangling' | 'loop' | 'unknown';
  /** Whether following the link leaves `dir` at any point, as every absolute target does. */
  outside: boolean;
}
