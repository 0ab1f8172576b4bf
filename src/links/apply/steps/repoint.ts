// Replaces a link that has the wrong target or owner, with no moment at which the name is missing.
//
// To turn `cur -> r1` into `cur -> r2`, the step checks that `cur` is a link, makes `SPARE -> r2`,
// and exchanges the two names. `SPARE` should then be the old link, and is read and unlinked. If
// `SPARE` is anything else, another process put that file at `cur` just before the exchange, and
// `put-back.ts` reverses the exchange. The step's output is the old link's target.
import { constants } from 'node:fs';
import type { ByteString } from '../../../kernel/bytes.js';
import { Errno } from '../../../kernel/errno.js';
import { Field, fieldBytes } from '../../../kernel/status.js';
import { metadataOf, type Step, stepFor } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import { type At, MAY_IGNORE_FLAGS } from './at.js';
import { discard, queueUnlink, unlinkIfHolds } from './remove.js';
import {
  exchangeBack,
  queueStaged,
  racedUnless,
  type StagePhase,
  tookItsName,
  unstage,
} from './stage.js';
import { compared, type Halt, notDone, type Recovery, type StepKind } from './step.js';

const A_LINK = fieldBytes(constants.S_IFLNK);

export const repoint: StepKind<'look' | StagePhase | 'look again' | 'rename' | 'unlink'> = {
  takesLink: true,

  queue(at, step) {
    const { calls, fd, spare } = at;
    const { name } = step;
    const expected = at.options.replace ? undefined : step.previous;
    at.begin('look');
    calls.lstatat(fd, name, A_LINK, Field.type);
    if (expected !== undefined) calls.readlinkat(fd, name, expected);
    queueStaged(at, step, spare);
    if (at.renameFlags) {
      // In case the exchange turns out to be a plain rename, look again for a file, and give the
      // names in the order that replaces the link. `backup.ts` says why Linux needs the other
      // order.
      at.begin('look again');
      if (MAY_IGNORE_FLAGS) calls.lstatat(fd, name, A_LINK, Field.type);
      at.begin('rename');
      if (MAY_IGNORE_FLAGS) at.exchange(spare, name);
      else at.exchange(name, spare);
      at.begin('unlink');
      return queueUnlink(at, spare, expected);
    }
    // Without an exchange, the only safeguard is to read the link again just before the rename.
    at.begin('look again');
    at.refresh(name);
    const read = calls.readlinkat(fd, name, expected);
    at.begin('rename');
    calls.renameat(fd, spare, fd, name);
    return read;
  },

  *recover(at, step, halt) {
    const { phase, oldLink } = halt;
    if (phase === 'look') return yield* compared(at, step, yield* notDone(at, step, halt));
    const hasItsName =
      phase === 'unlink' ||
      (phase === 'rename' && (yield* tookItsName(at, step, at.spare, oldLink?.identity)));
    return yield* hasItsName ? finish(at, step, halt) : unstage(at, step, halt, at.spare);
  },

  opposite: (step, oldLink) => ({
    ...stepFor('repoint', step, metadataOf(oldLink)),
    target: step.previous as ByteString,
    previous: step.target,
  }),
};

/**
 * Recovers from a halt after the new link took its name, by dealing with what the exchange left
 * under the spare name.
 */
function* finish(at: At, step: Step, halt: Halt): Task<Recovery> {
  const { spare } = at;
  const done: Recovery = { is: 'done', output: halt.output ?? step.previous };
  // A plain rename leaves nothing there.
  if (!at.renameFlags) return done;
  const taken = yield* at.look(spare);
  const { errno, text } = taken;
  if (errno === Errno.ENOENT && MAY_IGNORE_FLAGS && halt.output === undefined) at.giveUpFlags();
  if (errno === Errno.ENOENT) return done;
  if (text !== undefined && (at.options.replace || text === step.previous)) {
    const unlinked = yield* unlinkIfHolds(at, spare, text);
    if (unlinked === 0 || unlinked === Errno.ENOENT) return { is: 'done', output: text };
    return yield* exchangeBack(at, step, halt, spare, taken, unlinked);
  }
  if (text !== step.target) return yield* exchangeBack(at, step, halt, spare, taken);
  // Another writer had just put the same link there.
  return yield* racedUnless(at, step, { ...halt, errno: yield* discard(at, spare, text) });
}
