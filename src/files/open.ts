// Opens a file for `confinedFs`, and hands its descriptor to `node:fs`. A FIFO could hold a thread
// for ever, and a device leads out of any directory, so neither is opened.
import fs = require('node:fs');
import type { FileHandle } from 'node:fs/promises';
import type { Base } from '../directory/base.js';
import { type How, howOf } from '../directory/how.js';
import { confinementOf, openPath } from '../directory/resolve.js';
import { IS_LINUX, O_NOFOLLOW, SEARCH_ONLY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { Field, fieldBytes, type Status } from '../kernel/status.js';
import { errand, type Program, type Task } from '../kernel/drivers.js';
import { statusOf } from './entry.js';

const { O_EXCL, O_NOCTTY, O_NONBLOCK, S_IFREG } = fs.constants;
const A_FILE = fieldBytes(S_IFREG);

/** With these flags an open returns at once, even if a FIFO or a terminal has just been swapped in. */
export const NEVER_WAITS = O_NONBLOCK | O_NOCTTY;

export const isSpecial = (status: Status): boolean =>
  status.number(Field.type) !== S_IFREG && !status.isDirectory && !status.isLink;

/** The addon tracks `fd`, and `status` is a full one. */
export interface OpenFile {
  fd: number;
  status: Status;
}

/** Returns the file, or a negated errno. */
export function* openFile(
  calls: Calls,
  base: Base,
  path: ByteString,
  flags: number,
  mode: number,
): Task<OpenFile | number> {
  const how = howOf(flags | NEVER_WAITS, mode);
  const opened = IS_LINUX ? yield* openInOneTrip(calls, base, path, how, flags) : undefined;
  if (opened !== undefined) return opened;
  // Even to open a device can do harm, so look first.
  if (!(how.creates && flags & O_EXCL)) {
    const status = yield* statusOf(calls, base, path, !(flags & O_NOFOLLOW));
    if (typeof status !== 'number' && isSpecial(status)) return Errno.ENXIO;
  }
  const fd = yield* openPath(calls, base, path, how);
  if (fd < 0) return fd;
  const look = calls.fullStatus(fd, '');
  calls.setFlags(fd, flags);
  yield;
  return unlessSpecial(calls, fd, look);
}

/** Returns undefined, with nothing opened, unless `path` is a plain file or is made one. */
function* openInOneTrip(
  calls: Calls,
  base: Base,
  path: ByteString,
  how: How,
  flags: number,
): Task<OpenFile | number | undefined> {
  const resolve = confinementOf(base.scope);
  calls.store(
    calls.openat2(base.fd, path, SEARCH_ONLY | (flags & O_NOFOLLOW), resolve),
    Store.held,
  );
  calls.mayBeMissing(calls.lstatat(HELD, '', A_FILE, Field.type));
  const open = calls.store(
    calls.openat2(base.fd, path, how.flags, resolve, how.mode),
    Store.keptDirectory,
  );
  const look = calls.fullStatus(DIRECTORY, '');
  calls.setFlags(DIRECTORY, flags);
  yield;
  const fd = calls.result(open);
  if (fd >= 0) return unlessSpecial(calls, fd, look);
  return fd === Errno.ENOENT ? fd : undefined;
}

function unlessSpecial(calls: Calls, fd: number, look: Slot): OpenFile | number {
  const status = calls.status(look);
  if (status && !isSpecial(status)) return { fd, status };
  const errno = status ? Errno.ENXIO : calls.result(look);
  calls.close(fd);
  return errno;
}

/** No call turns a descriptor into a `FileHandle`, so the file takes the place of another's. */
export function* asFileHandle(calls: Calls, fd: number): Program<FileHandle | number> {
  try {
    const open = (): Promise<FileHandle> => fs.promises.open('/dev/null');
    const handle = (yield* errand<FileHandle | undefined>(() => undefined, open)) as FileHandle;
    const errno = putOnto(calls, fd, handle.fd);
    if (errno < 0) {
      yield* errand(
        () => undefined,
        () => handle.close(),
      );
    }
    return errno || handle;
  } finally {
    calls.close(fd);
  }
}

/** Gives the caller a descriptor to close with `fs.close`. */
export function asDescriptor(calls: Calls, fd: number): number {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- few programs need it
  if ((require('node:worker_threads') as typeof import('node:worker_threads')).isMainThread) {
    calls.disown(fd);
    return fd;
  }
  // A Worker closes at its end what `fs` has opened, and warns if `fs` closes anything else.
  try {
    const own = fs.openSync('/dev/null', 'r');
    const errno = putOnto(calls, fd, own);
    if (errno < 0) fs.closeSync(own);
    return errno || own;
  } finally {
    calls.close(fd);
  }
}

/** This only closes /dev/null, which is not worth a trip to the pool. */
function putOnto(calls: Calls, fd: number, onto: number): number {
  const slot = calls.dupOnto(fd, onto);
  calls.runSync();
  return Math.min(calls.result(slot), 0);
}
