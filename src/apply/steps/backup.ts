// Moves aside the file or directory that is in a link's place, and moves it back in an undo. The
// plan has picked a free name for the backup.
//
// For a file `rc`, the link is made as `rc~`, and the two names are exchanged. This claims `rc~`
// without overwriting, never leaves `rc` missing, and never has the old file under a temporary
// name. Where names cannot be exchanged, as on NFS, SMB and macOS, `moveAside` renames the file and
// a `create` step follows, so `rc` is missing for a moment.
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { backupInTwoSteps, type Step, stepFor } from '../../plan/model.js';
import type { Task } from '../../run/drivers.js';
import { type At, flagsRefused } from './at.js';
import { discard, finishRemoval, queueRemoval, type RemovalPhase } from './remove.js';
import {
  exchangeBack,
  queueStaged,
  racedUnless,
  type StagePhase,
  tookItsName,
  unstage,
} from './stage.js';
import { compared, type Halt, notDone, type Recovery, type StepKind } from './step.js';

const backupOf = (step: Step): ByteString => step.backup as ByteString;
const identityOf = ({ entry }: Step): ByteString | undefined => entry.place?.status?.identity;

export const backup: StepKind<'look' | StagePhase | 'exchange' | 'check'> = {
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
  },

  *recover(at, step, halt) {
    const { phase } = halt;
    const side = backupOf(step);
    if (phase === 'look') return yield* compared(at, step, yield* notDone(at, step, halt));
    const hasItsName =
      phase === 'check' || (phase === 'exchange' && (yield* tookItsName(at, step, side)));
    if (!hasItsName) return yield* unstage(at, step, halt, side, backupInTwoSteps(step));
    // If the exchange brought out a link, another writer had just put that link there. Links are
    // not backed up.
    const { text } = yield* at.look(side);
    if (text === undefined) return { is: 'done' };
    if (text !== step.target) return yield* exchangeBack(at, step, halt, side, 0);
    return yield* racedUnless(at, step, { ...halt, errno: yield* discard(at, side, text) });
  },

  opposite: (step) => stepFor('restore', step),
};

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
    const { status } = yield* at.look(to);
    if (status && status.identity === identityOf(step)) return { is: 'done' };
  }
  return yield* notDone(at, step, halt);
}
