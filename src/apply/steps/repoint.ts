// Replacing a link with no gap, where the plan found one with another target or owner.
//
// To turn `cur -> r1` into `cur -> r2`: see that `cur` is a link, make `SPARE -> r2`, and exchange
// the two names. `SPARE` should now be the old link, and is read and unlinked. If it is anything
// else, that arrived just before the exchange, and is exchanged back. The step's output is what the
// old link held.
import { constants } from 'node:fs';
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { Field, fieldBytes } from '../../kernel/status.js';
import { metadataOf, type Step, stepFor } from '../../plan/model.js';
import type { Task } from '../../run/drivers.js';
import type { At } from './at.js';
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
      at.begin('rename');
      at.exchange(name, spare);
      at.begin('unlink');
      return queueUnlink(at, spare, expected);
    }
    // Without an exchange, the best there is is to look just before the rename.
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

/** The new link has its name. What matters now is what came out. */
function* finish(at: At, step: Step, halt: Halt): Task<Recovery> {
  const { spare } = at;
  const { errno, text } = yield* at.look(spare);
  if (errno === Errno.ENOENT) return { is: 'done', output: halt.output ?? step.previous };
  if (text !== undefined && (at.options.replace || text === step.previous)) {
    const unlinked = yield* unlinkIfHolds(at, spare, text);
    if (unlinked === 0 || unlinked === Errno.ENOENT) return { is: 'done', output: text };
    return yield* exchangeBack(at, step, halt, spare, unlinked);
  }
  if (text !== step.target) return yield* exchangeBack(at, step, halt, spare, errno);
  // Another writer had just put the same link there.
  return yield* racedUnless(at, step, { ...halt, errno: yield* discard(at, spare, text) });
}
