// The calls that check or set a file's mode, owner and times.
import fs = require('node:fs');
import { ENTRY_ITSELF, IS_LINUX, O_NOFOLLOW } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { errand, type Program } from '../kernel/drivers.js';
import { type FoundName, errnoOf } from './entry.js';
import { isSpecial, NEVER_WAITS } from './open.js';

/** What an old Linux, or a seccomp filter, answers for a call that it does not offer. */
const mayBeMissing = (errno: number): boolean =>
  IS_LINUX && (errno === Errno.ENOSYS || errno === Errno.EPERM);

export function* chmod(calls: Calls, entry: FoundName, mode: number): Program<number> {
  const { fd, name, status } = entry;
  const errno = yield* errnoOf(calls, calls.chmodat(fd, name, mode));
  if (!mayBeMissing(errno)) return errno;
  // Before 6.6, Linux changes a mode only through a link or through a descriptor.
  if (!isSpecial(status)) {
    const open = calls.store(calls.openat(fd, name, NEVER_WAITS | O_NOFOLLOW), Store.held);
    const changed = yield* errnoOf(calls, calls.fchmod(HELD, mode));
    if (calls.result(open) !== Errno.EACCES) return changed;
  }
  return yield* throughProc(calls, entry, (path) =>
    errand(
      () => fs.chmodSync(path, mode),
      () => fs.promises.chmod(path, mode),
    ),
  );
}

export function* access(calls: Calls, entry: FoundName, mode: number): Program<number> {
  if (mode === fs.constants.F_OK) return 0;
  const errno = yield* errnoOf(calls, calls.laccessat(entry.fd, entry.name, mode));
  if (!mayBeMissing(errno)) return errno;
  return yield* throughProc(calls, entry, (path) =>
    errand(
      () => fs.accessSync(path, mode),
      () => fs.promises.access(path, mode),
    ),
  );
}

/** Gives `use` a path that leads to this very file, whatever becomes of its name. */
function* throughProc(
  calls: Calls,
  { fd, name }: FoundName,
  use: (path: string) => Program<void>,
): Program<number> {
  const open = calls.openat(fd, name, ENTRY_ITSELF);
  yield;
  const held = calls.result(open);
  if (held < 0) return held;
  try {
    const path = `/proc/self/fd/${held}`;
    const [itself, inProc] = [calls.lstatat(held, ''), calls.lstatat(held, path)];
    yield;
    if (calls.result(inProc) < 0) return Errno.ENOTSUP;
    if (calls.status(itself)?.isLink !== false) return Errno.ELOOP;
    yield* use(path);
    return 0;
  } finally {
    calls.close(held);
  }
}

/** Encodes times in seconds as `Status.times`. Like libuv, it keeps whole microseconds. */
export function timesOf(...times: number[]): ByteString {
  const fields = times.flatMap((time) => {
    const microseconds = Math.trunc((time - Math.floor(time)) * 1e6);
    return [BigInt(Math.floor(time)), BigInt(microseconds * 1000)];
  });
  return Buffer.from(BigInt64Array.from(fields).buffer).toString('latin1');
}
