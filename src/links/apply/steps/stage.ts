// Staging makes a link under a temporary name, called `side`, so that one rename can give the link
// its real name. The steps that create with an owner, repoint or back up start by staging. If the
// link for `cur` has been made as `SPARE` and the trip halts before the rename, `unstage` removes
// `SPARE` and says why the step was not done.
import { ENTRY_ITSELF } from '../../../kernel/addon.js';
import type { ByteString } from '../../../kernel/bytes.js';
import { DIFFERS, HELD, Store } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import type { Step } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import { type At, type Lookup, notPutBack } from './at.js';
import {
  checkOwnerAndSetTimes,
  discardPrivateDirectory,
  isAboutOwner,
  isOwnerPhase,
  type OwnerPhase,
  queueOwned,
  ownerNotGiven,
} from './owner.js';
import { putBack } from './put-back.js';
import { discard } from './remove.js';
import { compared, failed, failedUntidily, type Halt, notDone, type Recovery } from './step.js';

export type StagePhase = OwnerPhase | 'stage' | 'set the times';

export function queueStaged(at: At<StagePhase>, step: Step, side: ByteString): void {
  const { calls, fd } = at;
  const { target, metadata = at.options.owner } = step;
  if (metadata && !metadata.hasOwnerAlready) return void queueOwned(at, side, metadata, target);
  at.begin('stage');
  calls.symlinkat(target, fd, side);
  if (!metadata) return;
  at.begin('set the times');
  calls.store(calls.openat(fd, side, ENTRY_ITSELF), Store.held);
  calls.readlinkat(HELD, '', target);
  checkOwnerAndSetTimes(calls, '', metadata);
}

/** Recovers from a halt before the staged link took its real name. Removes what the step made. */
export function* unstage(
  at: At,
  step: Step,
  halt: Halt,
  side: ByteString,
  withoutFlags?: Step[],
): Task<Recovery> {
  const { phase, errno } = halt;
  if (isOwnerPhase(phase)) {
    return yield* unstageOwned(at, step, { ...halt, phase }, side, withoutFlags);
  }
  const isAnothers = phase === 'stage' && errno === Errno.EEXIST;
  const untidy = isAnothers ? 0 : yield* discard(at, side, step.target);
  if (untidy < 0) return yield* failedUntidily(at, step, halt, untidy);
  if (phase === 'set the times') return ownerNotGiven(halt);
  return yield* compared(at, step, yield* notDone(at, step, halt, withoutFlags));
}

function* unstageOwned(
  at: At,
  step: Step,
  halt: Halt<OwnerPhase>,
  side: ByteString,
  withoutFlags?: Step[],
): Task<Recovery> {
  const { phase, errno } = halt;
  let untidy = yield* discardPrivateDirectory(at);
  const mayBeOut =
    phase === 'remove the private directory' || (phase === 'move out' && errno !== Errno.EEXIST);
  if (mayBeOut) untidy = (yield* discard(at, side, step.target)) || untidy;
  if (isAboutOwner(halt)) return ownerNotGiven(halt);
  const recovery = yield* untidy < 0
    ? failedUntidily(at, step, halt, untidy)
    : notDone(at, step, halt, withoutFlags);
  return recovery.is === 'failed' ? { ...recovery, is: 'unowned' } : recovery;
}

/** Returns whether a rename of the staged link took effect even though it reported a failure. */
export function* tookItsName(
  at: At,
  { name, target }: Step,
  side: ByteString,
  oldIdentity?: ByteString,
): Task<boolean> {
  const now = yield* at.look(name);
  const aside = yield* at.look(side);
  const isOld = ({ status }: Lookup): boolean =>
    oldIdentity !== undefined && status?.identity === oldIdentity;
  // If only the owner was to change, both links have the same target. The inode then shows which
  // is the old link.
  if (aside.failure) return now.text === target && !isOld(now);
  if (aside.text === target) return now.text === target && isOld(aside);
  if (now.text === target) return true;
  // The name could not be read, or another writer has changed it since. Other processes can write
  // to a backup's name, but not to the spare name.
  if (aside.errno === Errno.ENOENT) return now.failure < 0;
  return side === at.spare || isOld(aside);
}

/**
 * Reverses the exchange that moved `taken` to `side`, and removes the new link. This is needed if
 * the plan did not expect `taken`, or if reading or unlinking it failed with `errno`.
 */
export function* exchangeBack(
  at: At,
  step: Step,
  halt: Halt,
  side: ByteString,
  taken: Lookup,
  errno = taken.failure,
): Task<Recovery> {
  const { name, target, entry } = step;
  const reversal = yield* putBack(at, name, side, { errno: 0, text: target }, taken);
  if (reversal.is === 'stuck') {
    const fault = notPutBack(entry.group.path + side, reversal.errno);
    return { is: 'stranded', fault, name: side, status: taken.status };
  }
  if (reversal.is === 'reversed') yield* discard(at, side, target);
  return yield* racedUnless(at, step, { ...halt, errno });
}

/**
 * Returns a race if the halt's errno is zero or only means "something else is there". Returns a
 * failure for any other errno.
 */
export function* racedUnless(at: At, step: Step, halt: Halt): Task<Recovery> {
  const isRace = [0, DIFFERS, Errno.EINVAL].includes(halt.errno);
  return isRace ? { is: 'raced', errno: DIFFERS } : yield* failed(at, step, halt);
}
