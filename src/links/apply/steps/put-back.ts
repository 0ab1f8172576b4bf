// Reverses an exchange that took another writer's entry out of a name.
//
// More writers can come meanwhile, so each exchange must bring out what the one before it put in.
// Say `cur` gave up `second`, and the exchange that puts `second` back brings out `third` and not
// the call's own link. Then `third` is newer, and one more exchange puts it back in turn.
//
// `third` replaced a link, and would have replaced `second` too, so a link `second` is deleted. That
// does not hold for an entry that found the name free. Once the name is seen free, nothing is deleted.
import { ENTRY_ITSELF, IS_LINUX } from '../../../kernel/addon.js';
import type { ByteString } from '../../../kernel/bytes.js';
import { Errno } from '../../../kernel/errno.js';
import type { Task } from '../../../kernel/drivers.js';
import { MAX_ATTEMPTS } from '../../tree/survey.js';
import type { At, Lookup } from './at.js';
import { discard } from './remove.js';

/** What is known about an entry: its target, its status, or all that a look found. */
type Known = Partial<Lookup>;

export type Reversal =
  /** The names are as they were before the step's exchange. */
  | { is: 'reversed' }
  /** No name has changed since the step's exchange. */
  | { is: 'stuck'; errno: number }
  /** Another writer came. Whatever remains under the side name is recorded as a leftover. */
  | { is: 'overtaken' };

/**
 * Puts the newest entry of other writers under `name`. The step's exchange put `own` there, and
 * moved `taken` to `side`.
 */
export function* putBack(
  at: At,
  name: ByteString,
  side: ByteString,
  own: Known,
  taken: Lookup,
): Task<Reversal> {
  const pins = new Pins(at);
  try {
    let placed = own;
    let newest = taken;
    let wasFree = false;
    // If a newer entry is there already, an exchange would only displace it. An entry that could
    // not be read cannot be given up, so the exchange goes ahead for that one.
    if (!taken.failure) {
      const now = yield* pins.hold(name, at.look(name));
      const isOwn = isSame(now, own);
      wasFree = now.errno === Errno.ENOENT;
      if (isOwn) placed = now;
      else if (isOwn === false && !wasFree) return yield* giveUp(at, side, taken);
    }
    for (let tries = 1; tries <= MAX_ATTEMPTS; tries++) {
      const errno = yield* pins.hold(side, exchange(at, side, name));
      const out = yield* at.look(side);
      if (out.errno === Errno.ENOENT) return { is: 'overtaken' };
      if (errno === Errno.ENOENT) return yield* refill(at, name, side);
      const isPlaced = isSame(out, placed);
      if (isPlaced && tries === 1) return { is: 'reversed' };
      if (isPlaced) return wasFree ? keep(at, side, Errno.EEXIST) : yield* giveUp(at, side, out);
      // An exchange can report a failure and still take effect.
      if (errno < 0 && isSame(out, newest) !== false) {
        return tries === 1 ? { is: 'stuck', errno } : keep(at, side, errno);
      }
      if (isPlaced === undefined) {
        at.leave(
          side,
          out.status?.isLink ? 'a spare link' : 'a spare name',
          out.failure || Errno.EIO,
        );
        return { is: 'overtaken' };
      }
      [placed, newest] = [newest, out];
    }
    return keep(at, side, Errno.EBUSY);
  } finally {
    pins.release();
  }
}

/** Returns whether two looks found the same entry, or undefined if a failed call hides that. */
function isSame(a: Lookup, b: Known): boolean | undefined {
  const areRead = !a.failure && !b.failure && b.errno !== undefined;
  if (areRead && (a.errno !== b.errno || a.text !== b.text)) return false;
  if (a.status && b.status) return a.status.identity === b.status.identity;
  return areRead && a.text !== undefined ? true : undefined;
}

function* exchange(at: At, side: ByteString, name: ByteString): Task<number> {
  const slot = at.exchange(side, name);
  // To repeat an interrupted exchange that had taken effect would reverse it.
  at.calls.once(slot);
  yield;
  return at.result(slot);
}

/** Moves what is at `side` to a name that another writer has emptied. */
function* refill(at: At, name: ByteString, side: ByteString): Task<Reversal> {
  const errno = yield* at.move(side, name);
  return errno === 0 || errno === Errno.ENOENT ? { is: 'overtaken' } : keep(at, side, errno);
}

/** Deals with an entry at `side` that a newer entry has replaced. Only a link may be deleted. */
function* giveUp(at: At, side: ByteString, { text, failure }: Lookup): Task<Reversal> {
  if (text === undefined) return keep(at, side, failure || Errno.EEXIST);
  yield* discard(at, side, text);
  return { is: 'overtaken' };
}

function keep(at: At, side: ByteString, errno: number): Reversal {
  at.keep(side, errno);
  return { is: 'overtaken' };
}

/**
 * Holds open the last two entries that were under the name. Otherwise a writer that deletes one
 * and makes another could be given the same inode number, as is usual on ext4. Only Linux can open
 * any entry itself. APFS never gives a number out twice.
 */
class Pins {
  private readonly open: number[] = [];

  constructor(private readonly at: At) {}

  /** Opens `name` at the start of `task`, which must take exactly one trip. */
  *hold<Result>(name: ByteString, task: Task<Result>): Task<Result> {
    const { calls } = this.at;
    if (!IS_LINUX) return yield* task;
    if (this.open.length > 1) calls.close(this.open.shift() as number);
    const slot = calls.openat(this.at.fd, name, ENTRY_ITSELF);
    const result = yield* task;
    const fd = calls.result(slot);
    if (fd >= 0) this.open.push(fd);
    return result;
  }

  release(): void {
    for (const fd of this.open) this.at.calls.close(fd);
  }
}
