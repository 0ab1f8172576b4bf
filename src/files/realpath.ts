// Finds the names that lead from a confined directory to a file, through no link.
import { posix } from 'node:path';
import type { Base } from '../directory/base.js';
import { callResolved } from '../directory/confined.js';
import { MAX_LINKS_FOLLOWED, Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesOf } from '../kernel/path.js';
import type { Task } from '../kernel/drivers.js';
import { statusOf } from './entry.js';

/**
 * With `isByText`, a `..` takes away the name before it even if that is a link, as in `fs.realpath`.
 * Without, it is followed as the kernel does, as in `fs.realpath.native` and `fs.promises.realpath`.
 */
export function* realNames(
  calls: Calls,
  base: Base,
  path: ByteString,
  isByText: boolean,
): Task<ByteString[] | number> {
  if (path.startsWith('/') && base.scope !== 'root') return Errno.EXDEV;
  const tidy = (text: ByteString): ByteString[] => namesOf(isByText ? posix.normalize(text) : text);
  const whole = isByText ? undefined : yield* statusOf(calls, base, path, true);
  if (typeof whole === 'number') return whole;

  let [real, ahead]: ByteString[][] = [[], tidy(path)];
  for (let links = 0, name; (name = ahead.shift()) !== undefined;) {
    if (name === '..') {
      if (real.pop() === undefined && base.scope !== 'root') return Errno.EXDEV;
      continue;
    }
    const here = [...real, name].join('/');
    const reply = yield* callResolved(calls, base, Op.readlinkat, here);
    if (reply === Errno.EINVAL) {
      real.push(name);
      continue;
    }
    if (typeof reply === 'number') return reply;
    // The resolver judges the link, so one that leads out is not read any further.
    const status = yield* statusOf(calls, base, here, true);
    if (typeof status === 'number') return status;
    if (++links > MAX_LINKS_FOLLOWED) return Errno.ELOOP;
    const target = reply.toString('latin1');
    if (target.startsWith('/') && base.scope !== 'root') return Errno.EXDEV;
    const start = target.startsWith('/') ? [] : real;
    [real, ahead] = [[], [...tidy([...start, target].join('/')), ...ahead]];
  }
  return real;
}
