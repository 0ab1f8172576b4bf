import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { addon } from './addon.js';

// prettier-ignore
type LinuxOnlyCode =
  | 'EADV' | 'EBADE' | 'EBADFD' | 'EBADR' | 'EBADRQC' | 'EBADSLT' | 'EBFONT' | 'ECHRNG' | 'ECOMM'
  | 'EDOTDOT' | 'EHOSTDOWN' | 'EHWPOISON' | 'EISNAM' | 'EKEYEXPIRED' | 'EKEYREJECTED'
  | 'EKEYREVOKED' | 'EL2HLT' | 'EL2NSYNC' | 'EL3HLT' | 'EL3RST' | 'ELIBACC' | 'ELIBBAD' | 'ELIBEXEC'
  | 'ELIBMAX' | 'ELIBSCN' | 'ELNRNG' | 'EMEDIUMTYPE' | 'ENAVAIL' | 'ENOANO' | 'ENOCSI' | 'ENOKEY'
  | 'ENOMEDIUM' | 'ENONET' | 'ENOPKG' | 'ENOTBLK' | 'ENOTNAM' | 'ENOTRECOVERABLE' | 'ENOTUNIQ'
  | 'EOWNERDEAD' | 'EPFNOSUPPORT' | 'EREMCHG' | 'EREMOTE' | 'EREMOTEIO' | 'ERESTART' | 'ERFKILL'
  | 'ESHUTDOWN' | 'ESOCKTNOSUPPORT' | 'ESRMNT' | 'ESTRPIPE' | 'ETOOMANYREFS' | 'EUCLEAN' | 'EUNATCH'
  | 'EUSERS' | 'EXFULL';

/** The name of an errno, such as `'EEXIST'`; `'UNKNOWN'` for a number that has none. */
export type ErrnoCode =
  Extract<keyof typeof constants.errno, `E${string}`> | LinuxOnlyCode | 'UNKNOWN';

// prettier-ignore
const HANDLED = [
  'EACCES', 'EAGAIN', 'EBADF', 'EBUSY', 'EEXIST', 'EILSEQ', 'EINTR', 'EINVAL', 'EIO', 'EISDIR', 'ELOOP', 'EMFILE', 'EMLINK', 'ENFILE',
  'ENAMETOOLONG', 'ENOENT', 'ENOSPC', 'ENOSYS', 'ENOTDIR', 'ENOTEMPTY', 'ENOTSUP', 'ENXIO', 'EOVERFLOW', 'EPERM', 'EPROTO',
  'EROFS', 'ESTALE', 'EXDEV',
] as const;

/** The errnos that the code acts on, negated as the addon returns them. */
export const Errno = Object.fromEntries(
  HANDLED.map((code) => [code, -constants.errno[code]]),
) as Readonly<Record<(typeof HANDLED)[number], number>>;

/**
 * The errnos that different systems give when a link is opened as a directory with `O_NOFOLLOW`.
 * They can have other causes too.
 */
export const MAYBE_A_LINK = [Errno.ENOTDIR, Errno.ELOOP, Errno.EMLINK];

let codes: Map<number, string> | undefined;

export function codeOf(errno: number): ErrnoCode {
  // Some numbers have two names. The list is reversed so that the first and more usual name wins,
  // such as EAGAIN or ENOTSUP.
  codes ??= new Map(
    Object.entries({ ...constants.errno, ...addon.errnosNodeLacks() })
      .map(([code, number]) => [-number, code] as const)
      .reverse(),
  );
  return (codes.get(errno) ?? getSystemErrorMap().get(errno)?.[0] ?? 'UNKNOWN') as ErrnoCode;
}
