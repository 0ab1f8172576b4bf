// Moves aside the file or directory that is in a link's place, and moves it back in an undo. The
// plan has picked a free name for the backup.
//
// For a file `rc`, the link is made as `rc~`, and the two names are exchanged. This claims `rc~`
// without overwriting, never leaves `rc` missing, and never has the old file under a temporary
// name. Where names cannot be exchanged, as on NFS and SMB, `moveAside` renames the file and
// a `create` step follows, so `rc` is missing for a moment.
import type { ByteString } from '../../../kernel/bytes.js';
import { DIFFERS } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import { backupInTwoSteps, type Step, stepFor } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import { type At, flagsRefused, type Lookup, MAY_IGNORE_FLAGS, notPutBack } from './at.js';
import { putBack } from './put-back.js';
import { discard, finishRemoval, queueRemoval, type RemovalPhase } from './remove.js';
import {
  exchangeBack,
  queueStaged,
  racedUnless,
  type StagePhase,
  tookItsName,
  unstage,
} from './stage.js';
import {
  compared,
  type Halt,
  isInDoubt,
  notDone,
  perhapsDone,
  type Recovery,
  type StepKind,
} from './step.js';

const backupOf = (step: Step): ByteString => step.backup as ByteString;
const identityOf = ({ entry }: Step): ByteString | undefined => entry.place?.status?.identity;

export const backup: StepKind<'look' | StagePhase | 'exchange' | 'check' | 'check the link'> = {
  queue(at, step) {
    const { calls, fd } = at;
    at.begin('look');
    calls.lstatat(fd, step.name, identityOf(step));
    queueStaged(at, step, backupOf(step));
    at.begin('exchange');
    // The old file must be the source of the exchange. fuse-overlayfs checks only the source, and
    // would empty a directory from a lower layer if that directory were the destination.
    at.exchange(step.name, backupOf(step));
    at.begin('check');
    calls.mustFail(calls.readlinkat(fd, backupOf(step)), Errno.EINVAL);
    if (!MAY_IGNORE_FLAGS) return;
    at.begin('check the link');
    calls.lstatat(fd, step.name);
  },

  *recover(at, step, halt) {
    const { phase } = halt;
    const side = backupOf(step);
    if (phase === 'look') return yield* compared(at, step, yield* notDone(at, step, halt));
    if (phase === 'check the link') return yield* withoutExchange(at, step, halt);
    const hasItsName =
      phase === 'check' ||
      (phase === 'exchange' && (yield* tookItsName(at, step, side, identityOf(step))));
    if (!hasItsName) return yield* unstage(at, step, halt, side, backupInTwoSteps(step));
    // If the exchange brought out a link, another writer had just put that link there. Links are
    // not backed up.
    const taken = yield* at.look(side);
    const { text } = taken;
    if (text === undefined && !taken.failure) return { is: 'done' };
    if (text === undefined) return yield* exchangeBack(at, step, halt, side, taken);
    if (text !== step.target) return yield* returnLink(at, step, halt, taken);
    return yield* racedUnless(at, step, { ...halt, errno: yield* discard(at, side, text) });
  },

  opposite: (step) => stepFor('restore', step),
};

/**
 * Recovers if the link's name is empty after an exchange, which must have been a plain rename of
 * the old file over the new link. The file goes back, and the backup is made in two steps.
 */
function* withoutExchange(at: At, step: Step, { errno }: Halt): Task<Recovery> {
  const side = backupOf(step);
  if (errno !== Errno.ENOENT) return { is: 'done', fault: { errno } };
  at.giveUpFlags();
  const moved = yield* at.move(side, step.name);
  if (moved === 0) return { is: 'replaced', steps: backupInTwoSteps(step) };
  return { is: 'done', fault: notPutBack(step.entry.group.path + side, moved) };
}

/**
 * Puts back a link that a backup's exchange brought out. The link first moves to the spare name if
 * it can, so that a write to the backup's name is not taken for a write to the link's name.
 */
function* returnLink(at: At, step: Step, halt: Halt, link: Lookup): Task<Recovery> {
  at.calls.once(at.calls.renameat(at.fd, backupOf(step), at.fd, at.spare));
  const moved = yield* at.look(at.spare);
  return yield* moved.errno === Errno.ENOENT
    ? exchangeBack(at, step, halt, backupOf(step), link)
    : exchangeBack(at, step, halt, at.spare, moved);
}

export const restore: StepKind<'exchange' | 'check' | RemovalPhase> = {
  queue(at, step) {
    at.begin('look');
    at.calls.readlinkat(at.fd, step.name, step.target);
    at.begin('exchange');
    at.exchange(backupOf(step), step.name);
    at.begin('check');
    queueRemoval(at, backupOf(step), step.target);
  },

  *recover(at, step, halt) {
    const { phase, errno } = halt;
    const side = backupOf(step);
    const kept = yield* at.look(side);
    if (phase === 'check' && kept.errno !== Errno.ENOENT && kept.text !== step.target) {
      if (!kept.failure || errno === DIFFERS) return yield* backUpAgain(at, step, kept);
      at.leave(side, 'a spare name', kept.failure);
      return { is: 'done' };
    }
    if (phase === 'exchange' ? kept.text === step.target : phase !== 'look') {
      yield* finishRemoval(at, side, step.target, at.spare, false);
      yield* discard(at, side, step.target);
      return { is: 'done' };
    }
    if (kept.errno === Errno.ENOENT) return { is: 'raced', errno: kept.errno };
    if (errno === Errno.ENOENT) return { is: 'replaced', steps: [stepFor('moveBack', step)] };
    // On a full Btrfs, removing the link first also frees the space that the rename needs.
    if (phase === 'exchange' && (flagsRefused(errno) || errno === Errno.ENOSPC)) {
      return { is: 'replaced', steps: [stepFor('remove', step), stepFor('moveBack', step)] };
    }
    return yield* notDone(at, step, halt);
  },
};

/** Reverses a restore whose exchange brought out another writer's entry, and not the link. */
function* backUpAgain(at: At, step: Step, taken: Lookup): Task<Recovery> {
  const own = { status: step.entry.place?.status };
  const reversal = yield* putBack(at, step.name, backupOf(step), own, taken);
  if (reversal.is === 'stuck') at.keep(backupOf(step), reversal.errno);
  return { is: 'raced', errno: DIFFERS };
}

// Where names cannot be exchanged, a backup is `moveAside` and then `create`, and its undo is
// `remove` and then `moveBack`.

export const moveAside: StepKind<'look' | 'rename'> = {
  queue(at, step) {
    at.begin('look');
    at.calls.lstatat(at.fd, step.name, identityOf(step));
    at.checkFree(backupOf(step));
    at.begin('rename');
    at.rename(step.name, backupOf(step));
  },
  recover: (at, step, halt) => recoverMove(at, step, halt, backupOf(step)),
  opposite: (step) => stepFor('moveBack', step),
};

export const moveBack: StepKind<'look' | 'rename'> = {
  queue(at, step) {
    at.begin('look');
    at.checkFree(step.name);
    at.begin('rename');
    at.rename(backupOf(step), step.name);
  },
  recover: (at, step, halt) => recoverMove(at, step, halt, step.name),
};

function* recoverMove(
  at: At,
  step: Step,
  halt: Halt<'look' | 'rename'>,
  to: ByteString,
): Task<Recovery> {
  if (halt.phase === 'rename' && halt.errno !== Errno.EEXIST) {
    const { status, errno } = yield* at.look(to);
    if (status && status.identity === identityOf(step)) return { is: 'done' };
    const isUnseen = !status && errno !== Errno.ENOENT;
    if (isUnseen && isInDoubt(halt.errno)) return yield* perhapsDone(at, step, halt);
  }
  return yield* notDone(at, step, halt);
}
