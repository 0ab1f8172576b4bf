// One link with no option that needs a plan: the kernel is asked first.
import type { Base } from './directory/base.js';
import { confinementOf } from './directory/resolve.js';
import { Op, PATH_MAX, SEARCH_DIRECTORY } from './kernel/addon.js';
import type { ByteString } from './kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from './kernel/calls.js';
import { Errno } from './kernel/errno.js';
import { namesDirectory } from './kernel/path.js';
import type { Task } from './run/drivers.js';
import type { EnsureOptions } from './types.js';

/** `replace`, `backup` and `parents` matter only once the kernel has refused. */
export const needsPlan = ({
  relative,
  mustExist,
  contained,
  owner,
  durable,
  dryRun,
}: EnsureOptions): boolean =>
  Boolean(relative || mustExist || contained || owner || durable || dryRun);

/** Undefined for anything else, which is the planner's to do or explain. `board` gives each trip's calls. */
export function* tryLink(
  board: () => Calls,
  base: Base,
  target: ByteString,
  path: ByteString,
): Task<'created' | 'unchanged' | undefined> {
  const nameStart = path.lastIndexOf('/') + 1;
  const name = path.slice(nameStart);
  if (base.errno < 0 || namesDirectory(name) || path.length >= PATH_MAX) return undefined;

  let calls = board();
  const made =
    base.scope === 'free'
      ? calls.symlinkat(target, base.fd, path)
      : calls.symlinkat(target, enter(calls, base, path.slice(0, nameStart)), name);
  // If it is interrupted it may have taken effect, and making it again would hide that.
  calls.once(made);
  yield;
  const errno = calls.result(made);
  if (errno === 0) return 'created';
  if (errno !== Errno.EEXIST && errno !== Errno.EINTR && errno !== Errno.EIO) return undefined;

  calls = board();
  const read = calls.readlinkat(enter(calls, base, path.slice(0, nameStart)), name, target);
  const statfs = calls.add(Op.statfs, DIRECTORY);
  yield;
  // On NFS the create has refreshed the name. On SMB both answers came from the cache.
  if (calls.result(read) < 0 || calls.mount(statfs).type === 'smb') return undefined;
  return errno === Errno.EEXIST ? 'unchanged' : 'created';
}

function enter(calls: Calls, { fd, scope }: Base, parent: ByteString): number {
  const open =
    scope === 'free'
      ? calls.openat(fd, `${parent}.`, SEARCH_DIRECTORY)
      : calls.openat2(fd, `${parent}.`, SEARCH_DIRECTORY, confinementOf(scope));
  calls.store(open, Store.directory);
  return DIRECTORY;
}
