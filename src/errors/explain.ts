import { getSystemErrorMap } from 'node:util';
import { AT_FDCWD, IS_LINUX, NAME_MAX, PATH_MAX } from '../kernel/addon.js';
import { type ByteString, fromByteString } from '../kernel/bytes.js';
import { codeOf, Errno, type ErrnoCode } from '../kernel/errno.js';
import { type Scope, splitPath } from '../kernel/path.js';
import { classOf, type ErrnoDetails, type ErrnoError } from './classes.js';
import { quote } from './quote.js';

/** Only a plan that refuses broken links gives these, and only the command asks for one. */
type CommandCure = 'dropRelative' | 'expandHome' | 'allowDangling';

/** An option that would get past a fault. `to` completes the advice "pass the option to ...". */
export interface Cure {
  option: 'replace' | 'backup' | 'parents' | 'relative' | CommandCure;
  to: string;
}

/** Why one link cannot be as it is wanted. */
export interface Fault {
  errno: number;
  /** The system call that failed, if it is not the usual one for the operation. */
  syscall?: string;
  /** What is wrong, for cases where the errno alone does not say. */
  reason?: string;
  /** What is in the link's place, such as 'a file'. */
  found?: string;
  cure?: Cure;
}

/** A fault together with the details of the call, from which an error and its message are made. */
export interface Failure extends Fault {
  syscall: string;
  path: ByteString;
  /** The link's target. It is set when a link was being made or removed. */
  target?: ByteString;
  removing?: boolean;
  /** The verb for "cannot ..." in the message, if the system call's usual verb does not fit. */
  verb?: string;
  dirfd?: number;
  scope?: Scope;
}

export const LEAVES = 'the path leaves the directory that it must stay beneath';

const VERBS: Partial<Record<string, string>> = {
  readlinkat: 'read link',
  unlinkat: 'remove',
  openat: 'open directory',
};

const REASONS: Partial<Record<ErrnoCode, string>> = {
  EDQUOT: 'the disk quota is used up',
  EEXIST: 'something is already there',
  EIO: 'the file system reported an I/O error',
  EISDIR: 'it is a directory',
  ELOOP: 'the path meets a loop of links, or too many links',
  ENOSPC: 'the file system is out of space or inodes',
  EROFS: 'the file system is read-only',
  ESTALE: 'the file handle is stale',
};

export function errnoError(failure: Failure): ErrnoError {
  const { errno, syscall, path, target, dirfd, cure } = failure;
  const code = codeOf(errno);
  const text = (name: ByteString): string => fromByteString(name).toString();
  const details: ErrnoDetails = { code, errno, syscall, path: text(target ?? path) };
  if (target !== undefined) details.dest = text(path);
  if (dirfd !== undefined) details.dirfd = dirfd;
  const advice = cure ? `; pass { ${cure.option}: true } to ${cure.to}` : '';
  return new (classOf(code))(describeFailure(failure) + advice, details);
}

/** Returns the message without advice, which the library and the command word differently. */
export function describeFailure(failure: Failure): string {
  const { errno, syscall, path, target, found, reason } = failure;
  const code = codeOf(errno);
  const show = (name: ByteString): string => quote(name, code === 'ENAMETOOLONG' || undefined);
  const action =
    target === undefined
      ? `${failure.verb ?? VERBS[syscall]} ${show(path)}`
      : `${failure.removing ? 'remove' : 'make'} link ${show(path)} -> ${show(target)}`;
  return `${code}: cannot ${action}: ${reason ?? (found ? `${found} is there` : reasonFor(failure))}`;
}

/** Explains an errno in the caller's terms, without looking at the disk, which may have changed. */
function reasonFor(failure: Failure): string {
  const { errno, syscall, path, target, dirfd } = failure;
  const making = target !== undefined;
  const fromDescriptor = dirfd !== undefined && dirfd !== AT_FDCWD && !path.startsWith('/');
  switch (errno) {
    case Errno.ENOENT:
      return whatIsMissing(failure);
    case Errno.ENAMETOOLONG:
      return whatIsTooLong(failure);
    case Errno.EBADF:
      return dirfd === -1 ? 'the handle is closed (-1)' : `descriptor ${dirfd} is not open`;
    case Errno.ENOTDIR:
      if (!fromDescriptor) return 'a part of the path is not a directory';
      return making && !path.includes('/')
        ? `descriptor ${dirfd} is not a directory`
        : `a part of the path, or descriptor ${dirfd}, is not a directory`;
    case Errno.EACCES:
      return whatIsDenied(failure) + (IS_LINUX || syscall === 'unlinkat' ? '' : UNREADABLE_LINK);
    case Errno.EPERM:
    case Errno.ENOSYS:
    case Errno.ENOTSUP:
    case Errno.EPROTO:
      if (!IS_LINUX && errno === Errno.ENOTSUP && fromDescriptor) {
        return `descriptor ${dirfd} is a pipe or a socket, or the file system does not support that`;
      }
      if (!syscall.startsWith('symlink')) return systemText(errno);
      return `${systemText(errno)}; the file system may not support symbolic links`;
    case Errno.EOVERFLOW:
      return failure.verb === 'list' ? 'the names in it take over 511 MiB' : systemText(errno);
    case Errno.EINVAL:
      return syscall === 'readlinkat' ? 'it is not a symbolic link' : systemText(errno);
    case Errno.EXDEV:
      return failure.scope === 'beneath' || failure.scope === 'root' ? LEAVES : systemText(errno);
    default:
      return REASONS[codeOf(errno)] ?? systemText(errno);
  }
}

let systemTexts: Map<number, [string, string]> | undefined;

export function systemText(errno: number): string {
  systemTexts ??= getSystemErrorMap();
  return systemTexts.get(errno)?.[1] ?? `system error ${-errno}`;
}

/** On macOS a link gets its mode from the umask, and reading the link takes read permission. */
const UNREADABLE_LINK = ', or to read a link that is there; chmod -h a+r mends a link';

function whatIsDenied({ verb, syscall, target }: Failure): string {
  if (verb === 'list') return 'no permission to read it, or to search a directory on the way';
  return target !== undefined || syscall === 'unlinkat'
    ? 'no permission to write to its directory, or to search one on the way'
    : 'no permission to search a directory on the way';
}

function whatIsMissing({ path, target }: Failure): string {
  if (target === '') return 'the target is empty';
  if (path === '') return 'the path is empty';
  if (target === undefined) return 'it does not exist';
  const { parent, trailingSlash } = splitPath(path);
  if (trailingSlash) return "a new link's path cannot end in a slash";
  if (parent === '') return "the link's directory has been removed";
  return directoryIsMissing(parent);
}

export const directoryIsMissing = (parent: ByteString): string =>
  `the link's directory ${quote(parent.replace(/(?<=[^/])\/+$/, ''))} does not exist`;

function whatIsTooLong({ path, target = '' }: Failure): string {
  if (target.length >= PATH_MAX) return `the target is over ${PATH_MAX - 1} bytes`;
  if (path.length >= PATH_MAX) return `the path is over ${PATH_MAX - 1} bytes`;
  if (path.split('/').some((name) => name.length > NAME_MAX)) {
    return `a name in the path is over ${NAME_MAX} bytes`;
  }
  return 'a name or the target is too long for this file system';
}
