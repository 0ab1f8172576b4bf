// Finds the absolute path of the starting directory. A batch needs it when a path leads out of that
// directory, `confinedFs` to know an absolute path as its own, and the command to say where a state
// file is.
//
// For descriptor 7, `/proc/self/fd/7` may say `/srv/app`. Where there is no /proc, as on macOS, the
// path is pieced together from the directories above. Either way, `/srv/app` must then have the
// descriptor's inode. If permissions prevent that check, only a path from /proc is believed.
import type { Base } from './base.js';
import { workingDirectoryName } from './working.js';
import { AT_FDCWD, O_DIRECTORY, O_RDONLY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../kernel/drivers.js';

/** Returns the absolute path of the starting directory, with no link in it, or else an errno. */
export function* findOrigin(calls: Calls, { fd }: Base): Task<ByteString | number> {
  const self = calls.lstatat(fd, '.');
  const named = calls.readlinkat(AT_FDCWD, `/proc/self/${fd === AT_FDCWD ? 'cwd' : `fd/${fd}`}`);
  yield;
  const identity = calls.status(self)?.identity;
  const unsearchable = calls.result(self) === Errno.EACCES;
  if (identity === undefined && !unsearchable) return calls.result(self);
  const fromKernel = calls.text(named);
  const name = fromKernel ?? (identity && (yield* pathByClimbing(calls, fd, identity)));
  if (!name) return Errno.ENOTSUP;
  const found = calls.lstatat(AT_FDCWD, name);
  yield;
  const matches = identity !== undefined && calls.status(found)?.identity === identity;
  const cannotCheck = unsearchable || calls.result(found) === Errno.EACCES;
  return matches || (cannotCheck && fromKernel) ? name : Errno.ENOTSUP;
}

/**
 * Goes up from the directory `fd`, and finds each directory's name by its inode among the entries
 * of its parent. The climb stops at `/`, or sooner at the working directory, whose path is known.
 * Returns undefined if one of the parents cannot be read.
 */
function* pathByClimbing(
  calls: Calls,
  fd: number,
  start: ByteString,
): Task<ByteString | undefined> {
  const workingPath = workingDirectoryName() || '/';
  const working = calls.lstatat(AT_FDCWD, workingPath);
  const root = calls.lstatat(AT_FDCWD, '/');
  yield;
  const knownPaths = new Map([
    [calls.status(working)?.identity, workingPath],
    [calls.status(root)?.identity, ''],
  ]);

  let [identity, below] = [start, ''];
  for (let up = '../'; !knownPaths.has(identity); up += '../') {
    calls.store(calls.openat(fd, up, O_RDONLY | O_DIRECTORY), Store.held);
    const [status, listing] = [calls.lstatat(HELD, '.'), calls.list(HELD)];
    yield;
    const parent = calls.status(status)?.identity;
    const names = calls.names(listing) ?? [];
    const slots = names.map((name) => calls.lstatat(fd, up + name));
    yield;
    const name = names.find((_, at) => calls.status(slots[at])?.identity === identity);
    if (parent === undefined || name === undefined) return undefined;
    [identity, below] = [parent, `/${name}${below}`];
  }
  return `${knownPaths.get(identity)}${below}` || '/';
}
