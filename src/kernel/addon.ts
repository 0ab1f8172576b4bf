import type { ByteString, RawPath } from './bytes.js';
import { loadAddon } from './load.js';

/** The operations of the addon, in the same order as `Op` in native/syscalls.h. */
export const enum Op {
  symlink,
  symlinkat,
  readlinkat,
  unlinkat,
  mkdirat,
  renameat,
  openat,
  openat2,
  openWithoutLinks,
  dup,
  close,
  /** Stops tracking a descriptor, which the end of a Worker would otherwise close. */
  disown,
  status,
  /** Gives the `f_type` and `f_flags` of `fstatfs`. */
  statfs,
  /**
   * Reads a directory. For each entry that may be a directory or a link, it gives `d`, `l` or `?`
   * (type unknown), then the name and a NUL.
   */
  list,
  accessat,
  fsync,
  chownat,
  setTimes,
  linkat,
  flock,
  fchmod,
  fchown,
  /** `fchmodat` that follows no link. */
  chmodat,
  /** `fcntl` with `F_SETFL`. */
  setFlags,
  dupOnto,
  /** `_exit`, which waits for no other thread. */
  exit,
}

/** The operations that can also be made on their own, outside a trip. */
export type PosixOp = Op.symlink | Op.symlinkat | Op.readlinkat | Op.unlinkat;

/** A negated errno, zero, or the bytes that `readlinkat` read. */
export type Reply = number | Buffer;

interface Addon {
  /** Makes one call. With `once`, the call is not repeated if a signal interrupts it. */
  callSync(op: PosixOp, fd: number, path: RawPath, target: RawPath, once?: true): Reply;
  call(op: PosixOp, fd: number, path: RawPath, target: RawPath): Promise<Reply>;
  /** Returns a descriptor that the addon does not track, or a negated errno. */
  openSync(
    op: Op.openat | Op.openat2,
    fd: number,
    path: RawPath,
    flags: number,
    mode: number,
    resolve: number,
  ): number;
  /** Makes the calls of a trip in order. `Calls` writes the arguments and reads the reply. */
  runSync(words: Int32Array, count: number, strings: string): ByteString;
  run(words: Int32Array, count: number, strings: string): Promise<ByteString>;
  constants: Record<
    | 'AT_FDCWD'
    | 'AT_REMOVEDIR'
    | 'HAS_RENAME_FLAGS'
    | 'RENAME_EXCHANGE'
    | 'RENAME_NOREPLACE'
    | 'IS_LINUX'
    | 'LOCK_EX'
    | 'LOCK_NB'
    | 'MAX_LINKS_FOLLOWED'
    | 'NAME_MAX'
    | 'O_DIRECTORY'
    | 'O_NOFOLLOW'
    | 'O_RDONLY'
    | 'O_SEARCH_ONLY'
    | 'PATH_MAX',
    number
  > & { O_SYMLINK?: number; O_NOFOLLOW_ANY?: number };
  errnosNodeLacks(): Record<string, number>;
}

export const addon = loadAddon() as Addon;

export const {
  AT_REMOVEDIR,
  LOCK_EX,
  LOCK_NB,
  MAX_LINKS_FOLLOWED,
  NAME_MAX,
  O_DIRECTORY,
  O_NOFOLLOW,
  O_RDONLY,
  PATH_MAX,
} = addon.constants;

/** Whether the addon was compiled with Linux's own calls, such as `openat2`. */
export const IS_LINUX = addon.constants.IS_LINUX === 1;

/** Whether the system has a rename that exchanges, and one that never overwrites. */
export const { RENAME_EXCHANGE, RENAME_NOREPLACE } = addon.constants;
export const HAS_RENAME_FLAGS = addon.constants.HAS_RENAME_FLAGS === 1;

/** Pass `AT_FDCWD` as `dir` to start from the working directory. */
export const AT_FDCWD: number = addon.constants.AT_FDCWD;

/** The flag that opens a file without needing read permission, on systems that have one. */
export const SEARCH_ONLY = addon.constants.O_SEARCH_ONLY;

export const SEARCH_DIRECTORY = SEARCH_ONLY | O_DIRECTORY;

/** The flags that open a directory entry itself, even if it is a link. Only Linux can do that. */
export const ENTRY_ITSELF = SEARCH_ONLY | O_NOFOLLOW;

/** Flags for `statx`. The first always asks the file server, and the second never does. */
export const AT_STATX_FORCE_SYNC = 0x2000;
export const AT_STATX_DONT_SYNC = 0x4000;

/**
 * Flags for `Op.list`. `EVERY_ENTRY` also gives the entries that are neither directories nor links,
 * marked `?`. `NO_ENTRY` reads the directory but gives no entries. `TYPED_ENTRIES` gives every
 * entry, marked with `A` plus its `d_type`.
 */
export const EVERY_ENTRY = 1;
export const NO_ENTRY = 2;
export const TYPED_ENTRIES = 3;

/** The `resolve` flags of `openat2`. */
export const enum Resolve {
  noXdev = 0x01,
  noMagicLinks = 0x02,
  noSymlinks = 0x04,
  beneath = 0x08,
  inRoot = 0x10,
}
