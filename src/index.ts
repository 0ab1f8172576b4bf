export type { PathLike } from './arguments/checks.js';
export type { DirFd } from './directory/borrow.js';
export { Directory } from './directory/handle.js';
export { openDirectory, openDirectorySync, type OpenDirectoryOptions } from './directory/open.js';
export {
  ensureSymlink,
  ensureSymlinks,
  ensureSymlinksSync,
  ensureSymlinkSync,
  updateSymlinks,
  updateSymlinksSync,
} from './api/ensure.js';
export { confinedFs, type ConfinedFs } from './api/confined-fs.js';
export { mkdirat, mkdiratSync, openat, openatSync } from './api/openat-mkdirat.js';
export { BatchError } from './links/batch/error.js';
export {
  AccessDeniedError,
  AlreadyExistsError,
  BadDescriptorError,
  DiskQuotaError,
  ErrnoError,
  IOError,
  isErrnoError,
  NameTooLongError,
  NoSpaceError,
  NotADirectoryError,
  NotFoundError,
  NotPermittedError,
  PathEscapeError,
  ReadOnlyFilesystemError,
  SymlinkLoopError,
} from './errors/classes.js';
export { AT_FDCWD } from './kernel/addon.js';
export type { ErrnoCode } from './kernel/errno.js';
export { listSymlinks, listSymlinksSync } from './api/list.js';
export {
  readlinkat,
  readlinkatSync,
  type ReadlinkOptions,
  symlink,
  symlinkat,
  symlinkatSync,
  symlinkSync,
  unlinkat,
  unlinkatSync,
} from './api/posix.js';
export type {
  BatchOptions,
  EnsureOptions,
  LinkInfo,
  LinkResult,
  LinkSpec,
  ListOptions,
  UpdateResult,
} from './links/types.js';
