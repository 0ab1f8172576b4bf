// `rm`, and `rmdir` with `recursive`.
import type { Base } from '../directory/base.js';
import { closeParent, resolve } from '../directory/resolve.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { errand, type Program, type Task } from '../kernel/drivers.js';
import { removeTree } from './directories.js';
import { errnoOf } from './entry.js';

export interface RemoveOptions {
  recursive: boolean;
  force: boolean;
  maxRetries: number;
  retryDelay: number;
  /** Set for `rmdir`, which refuses anything else. */
  onlyDirectory?: boolean;
}

/** What `remove` gives for a directory without `recursive`. Node has an error of its own for that. */
export const IS_DIRECTORY = 1;

const MAY_PASS = [Errno.EBUSY, Errno.EMFILE, Errno.ENFILE, Errno.ENOTEMPTY, Errno.EPERM];

export function* remove(
  calls: Calls,
  base: Base,
  path: ByteString,
  options: RemoveOptions,
): Program<number> {
  for (let tries = 1; ; tries++) {
    const result = yield* removeOnce(calls, base, path, options);
    if (result === Errno.ENOENT && options.force) return 0;
    if (tries > options.maxRetries || !MAY_PASS.includes(result)) return result;
    const delay = tries * options.retryDelay;
    yield* errand<unknown>(
      () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay),
      () => new Promise((wake) => setTimeout(wake, delay)),
    );
  }
}

function* removeOnce(
  calls: Calls,
  base: Base,
  path: ByteString,
  options: RemoveOptions,
): Task<number> {
  const { parent, fd, name, mustBeDirectory } = yield* resolve(calls, base, path);
  if (fd < 0) return fd;
  try {
    if (name === '.') return Errno.EINVAL;
    const slot = calls.lstatat(fd, name);
    yield;
    const status = calls.status(slot);
    if (!status) return calls.result(slot);
    if (status.isDirectory) {
      return options.recursive ? yield* removeTree(calls, fd, name) : IS_DIRECTORY;
    }
    if (mustBeDirectory || options.onlyDirectory) return Errno.ENOTDIR;
    return yield* errnoOf(calls, calls.unlinkat(fd, name));
  } finally {
    closeParent(calls, parent, fd);
  }
}
