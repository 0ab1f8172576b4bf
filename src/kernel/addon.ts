import type { ByteString, RawPath } from './bytes.js';
import { loadAddon } from './load.js';

/** Numbered as in native/syscalls.h. */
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
  status,
  /** Gives the `f_type` and `f_flags` of `fstatfs`. */
  statfs,
  /** Gives `d`, `l` or `?`, a name and a NUL for each entry that may be a directory or a link. */
  list,
  /** `faccessat` for the effective user. */
  accessat,
  fsync,
  chownat,
  setTimes,
  /** Within one directory. */
  linkat,
  flock,
  fchmod,
  fchown,
  /** `_exit`, which waits for no other thread. */
  exit,
}

/** The calls that can be made on their own, outside a vector. */
export type PosixOp = Op.symlink | Op.symlinkat | Op.readlinkat | Op.unlinkat;

/** A negated errno, zero, or the bytes that `readlinkat` read. */
export type Reply = number | Buffer;

interface Addon {
  /** With `once`, a call that is interrupted is not made again. */
  callSync(op: PosixOp, fd: number, path: RawPath, target: RawPath, once?: true): Reply;
  call(op: PosixOp, fd: number, path: RawPath, target: RawPath): Promise<Reply>;
  /** Runs a vector of calls in order. `Calls` writes the arguments and reads the reply. */
  runSync(words: Int32Array, count: number, strings: string): ByteString;
  run(words: Int32Array, count: number, strings: string): Promise<ByteString>;
  constants: Record<
    | 'AT_FDCWD'
    | 'AT_REMOVEDIR'
    | 'IS_LINUX'
    | 'LOCK_EX'
    | 'LOCK_NB'
    | 'NAME_MAX'
    | 'O_DIRECTORY'
    | 'O_NOFOLLOW'
    | 'O_RDONLY'
    | 'O_SEARCH_ONLY'
    | 'PATH_MAX',
    number
  >;
  errnosNodeLacks(): Record<string, number>;
}

export const addon = loadAddon() as Addon;

export const {
  AT_REMOVEDIR,
  LOCK_EX,
  LOCK_NB,
  NAME_MAX,
  O_DIRECTORY,
  O_NOFOLLOW,
  O_RDONLY,
  PATH_MAX,
} = addon.constants;

/** Whether the addon was compiled with Linux's own calls, such as `renameat2`. */
export const IS_LINUX = addon.constants.IS_LINUX === 1;

/** Pass it as `dir` to start from the working directory. */
export const AT_FDCWD: number = addon.constants.AT_FDCWD;

/** Opens without asking for read permission, where the system can. */
export const SEARCH_ONLY = addon.constants.O_SEARCH_ONLY;

export const SEARCH_DIRECTORY = SEARCH_ONLY | O_DIRECTORY;

/** Opens an entry itself, even a link. Only Linux can. */
export const ENTRY_ITSELF = SEARCH_ONLY | O_NOFOLLOW;

/** For `statx`: take the answer from a file server, or never ask one. */
export const AT_STATX_FORCE_SYNC = 0x2000;
export const AT_STATX_DONT_SYNC = 0x4000;

/** For `Op.list`: give the other entries too, as `?`, or read the directory and give nothing. */
export const EVERY_ENTRY = 1;
export const NO_ENTRY = 2;

/** The flags of `openat2`. */
export const enum Resolve {
  noXdev = 0x01,
  noMagicLinks = 0x02,
  beneath = 0x08,
  inRoot = 0x10,
}
