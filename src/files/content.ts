// Reads, writes and copies whole files. Once a file is open, `node:fs` does the work.
import fs = require('node:fs');
import type { Base } from '../directory/base.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import { errand, type Program } from '../kernel/drivers.js';
import { errnoOf } from './entry.js';
import { type OpenFile, openFile } from './open.js';
import { refuseIfAborted } from './results.js';

const { COPYFILE_EXCL, COPYFILE_FICLONE_FORCE, O_CREAT, O_EXCL, O_RDONLY, O_WRONLY } = fs.constants;
const CHUNK = 2 ** 19;
const MOST_BYTES = 2 ** 31 - 1;

type OnDescriptor = 'writeFile' | 'ftruncate' | 'read';
type Loose = (...args: unknown[]) => unknown;

/** Calls one of Node's functions on a descriptor, in the form that the driver needs. */
export const byNode = <T>(name: OnDescriptor, ...args: unknown[]): Program<T> =>
  errand(
    () => (fs[`${name}Sync`] as Loose)(...args) as T,
    () =>
      new Promise((done, fail) =>
        (fs[name] as Loose)(...args, (error: Error | null, result: T) =>
          error ? fail(error) : done(result),
        ),
      ),
  );

/** Returns what `use` gives, or a negated errno. A failed close counts, as it can mean lost data. */
export function* withFile<T>(
  calls: Calls,
  file: OpenFile | number,
  use: (file: OpenFile) => Program<T | number>,
): Program<T | number> {
  if (typeof file === 'number') return file;
  let result: T | number;
  let closing;
  try {
    result = yield* use(file);
  } finally {
    closing = calls.close(file.fd);
  }
  return (yield* errnoOf(calls, closing)) || result;
}

const readSome = (fd: number, into: Buffer, at = 0): Program<number> =>
  byNode('read', fd, into, at, Math.min(into.length - at, CHUNK), null);

/** `fs.readFile` would not do: given a descriptor, it takes a failed read for the end of the file. */
export function* readAll({ fd, status }: OpenFile, signal?: AbortSignal): Program<Buffer> {
  // The size of a directory means nothing, and a file in /proc or the like has none.
  const size = status.isDirectory ? 0 : status.wide(Field.size);
  if (size > MOST_BYTES) {
    const error = new RangeError(`File size (${size}) is greater than 2 GiB`);
    throw Object.assign(error, { code: 'ERR_FS_FILE_TOO_LARGE' });
  }
  let [buffer, length] = [Buffer.allocUnsafe(size || 2 ** 13), 0];
  for (let count = 1; count > 0 && (size === 0 || length < size); length += count) {
    refuseIfAborted(signal);
    if (length === buffer.length) buffer = Buffer.concat([buffer], 2 * length);
    count = yield* readSome(fd, buffer, length);
  }
  return length === size && size > 0 ? buffer : Buffer.from(buffer.subarray(0, length));
}

export function* copyFile(
  calls: Calls,
  base: Base,
  from: ByteString,
  to: ByteString,
  how: number,
): Program<number> {
  return yield* withFile(
    calls,
    yield* openFile(calls, base, from, O_RDONLY, 0),
    function* (source) {
      // Node finds these out only once it has emptied the destination, which it then removes.
      if (source.status.isDirectory) return Errno.EISDIR;
      if (how & COPYFILE_FICLONE_FORCE) return Errno.ENOTSUP;
      const mode = source.status.number(Field.mode);
      const flags = O_WRONLY | O_CREAT | (how & COPYFILE_EXCL ? O_EXCL : 0);
      return yield* withFile(
        calls,
        yield* openFile(calls, base, to, flags, mode),
        function* ({ fd, status }) {
          if (status.identity === source.status.identity) return 0;
          const errno = yield* errnoOf(calls, calls.fchmod(fd, mode));
          if (errno < 0) return errno;
          yield* byNode('ftruncate', fd, 0);
          const buffer = Buffer.allocUnsafe(CHUNK);
          for (let size; (size = yield* readSome(source.fd, buffer)) > 0;) {
            yield* byNode('writeFile', fd, buffer.subarray(0, size));
          }
          return 0;
        },
      );
    },
  );
}
