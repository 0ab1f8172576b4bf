import { constants } from 'node:os';
import type { ErrnoCode } from '../kernel/errno.js';

/** @internal */
export interface ErrnoDetails {
  code: ErrnoCode;
  errno: number;
  syscall: string;
  path: string;
  dest?: string;
  dirfd?: number;
}

/** A system call failed. The commonest codes have a subclass. */
export class ErrnoError extends Error {
  /** The errno's name, such as `'EEXIST'`. */
  declare code: ErrnoCode;
  /** The errno, negative as in `node:fs`. */
  declare errno: number;
  /** The system call that failed, or would have. */
  declare syscall: string;
  /** The link's target if `dest` is set, as in `fs.symlink`. Otherwise the path. */
  declare path: string;
  /** The link's path as given, if a link was being made, or removed by `updateSymlinks`. */
  declare dest?: string;
  /** The number of the descriptor that the caller gave, if any. */
  declare dirfd?: number;
  /** For an error in a `BatchError`: the position of the failed link in `links` or `after`. */
  declare index?: number;

  /** @internal */
  constructor(message?: string, details?: ErrnoDetails) {
    super(message);
    Object.assign(this, details?.code ? undefined : defaultsOf(new.target), details);
  }
}

/** A directory on the path cannot be searched, or the link's directory cannot be written to. */
export class AccessDeniedError extends ErrnoError {
  declare code: 'EACCES';
}
/** The descriptor is not open, or the handle was closed. */
export class BadDescriptorError extends ErrnoError {
  declare code: 'EBADF';
}
/** Something is already at the link's path. */
export class AlreadyExistsError extends ErrnoError {
  declare code: 'EEXIST';
}
/** The device or file system reported an I/O error. */
export class IOError extends ErrnoError {
  declare code: 'EIO';
}
/** The path meets a loop of links or too many of them, or the new link would cause a loop. */
export class SymlinkLoopError extends ErrnoError {
  declare code: 'ELOOP';
}
/** A name, the path or the target is too long. */
export class NameTooLongError extends ErrnoError {
  declare code: 'ENAMETOOLONG';
}
/** Something on the path does not exist, or the path or the target is empty. */
export class NotFoundError extends ErrnoError {
  declare code: 'ENOENT';
}
/** The file system is out of blocks or inodes. */
export class NoSpaceError extends ErrnoError {
  declare code: 'ENOSPC';
}
/** The descriptor, or a name in the middle of the path, is not a directory. */
export class NotADirectoryError extends ErrnoError {
  declare code: 'ENOTDIR';
}
/** The file system is mounted read-only. */
export class ReadOnlyFilesystemError extends ErrnoError {
  declare code: 'EROFS';
}
/** The operation is forbidden, or the file system has no symbolic links. */
export class NotPermittedError extends ErrnoError {
  declare code: 'EPERM';
}
/** The user's disk quota is used up. */
export class DiskQuotaError extends ErrnoError {
  declare code: 'EDQUOT';
}
/**
 * The path would leave a directory that was opened with `beneath`, or `contained` refused a link
 * that could lead out of `dir`. Any other `EXDEV` has this class too.
 */
export class PathEscapeError extends ErrnoError {
  declare code: 'EXDEV';
}

const classes = {
  EACCES: AccessDeniedError,
  EBADF: BadDescriptorError,
  EEXIST: AlreadyExistsError,
  EIO: IOError,
  ELOOP: SymlinkLoopError,
  ENAMETOOLONG: NameTooLongError,
  ENOENT: NotFoundError,
  ENOSPC: NoSpaceError,
  ENOTDIR: NotADirectoryError,
  EROFS: ReadOnlyFilesystemError,
  EPERM: NotPermittedError,
  EDQUOT: DiskQuotaError,
  EXDEV: PathEscapeError,
};
type Classes = typeof classes;

/**
 * Returns a subclass's `code` and `errno`, so that an error that is constructed directly, as in a
 * test, looks like a real one.
 */
function defaultsOf({ prototype }: typeof ErrnoError): Partial<ErrnoDetails> {
  const isIts = ([, Class]: [string, typeof ErrnoError]): boolean =>
    prototype === Class.prototype || prototype instanceof Class;
  const code = Object.entries(classes).find(isIts)?.[0] as keyof Classes | undefined;
  return code ? { code, errno: -constants.errno[code] } : {};
}

/**
 * @internal Sets `name` on the prototype, as built-in errors do, so that a stack trace starts with
 * the name of the class.
 */
export function nameErrorClass({ prototype, name }: { prototype: Error; name: string }): void {
  Object.defineProperty(prototype, 'name', { value: name, writable: true, configurable: true });
}
[ErrnoError, ...Object.values(classes)].forEach(nameErrorClass);

/** @internal */
export const classOf = (code: ErrnoCode): typeof ErrnoError =>
  (classes as Partial<Record<ErrnoCode, typeof ErrnoError>>)[code] ?? ErrnoError;

type ErrorFor<Code extends ErrnoCode> = ErrnoCode extends Code
  ? ErrnoError
  : Code extends keyof Classes
    ? InstanceType<Classes[Code]>
    : ErrnoError & { code: Code };

/**
 * Tells whether `value` is an `ErrnoError`, with `code` if one is given. A `BatchError` is not one,
 * but each of its `errors` is.
 * @throws Nothing.
 */
export function isErrnoError<Code extends ErrnoCode = ErrnoCode>(
  value: unknown,
  code?: Code,
): value is ErrorFor<Code> {
  return value instanceof ErrnoError && (code === undefined || value.code === code);
}
