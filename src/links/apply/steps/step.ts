// What every kind of step has in common. A step's calls are queued in a trip that halts at the
// first unexpected result. So each call can rely on the calls before it, and a kill leaves at most
// one step of a trip half done.
//
// A call that is interrupted, or made on NFS, can fail and still take effect, so recovery looks at
// the disk before it decides. If the `symlinkat` for `l -> t` answers EINTR and `l` then holds `t`,
// the step is done.
import type { Fault } from '../../../errors/explain.js';
import { MOUNT_POINT, whyNotPermitted } from '../../../errors/refusal.js';
import { Op } from '../../../kernel/addon.js';
import type { ByteString } from '../../../kernel/bytes.js';
import { DIFFERS, type Slot } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import type { Status } from '../../../kernel/status.js';
import type { Step } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import { type At, flagsRefused } from './at.js';

/** How to take one kind of step, recover when its trip halts, and undo it. */
export interface StepKind<Phase extends string = string> {
  /** Set if the step takes a link away. Its first call must get that link's status, for an undo. */
  readonly takesLink?: true;
  /** Queues the step's calls. Returns the slot of the call that gives the step's output, if any. */
  queue(at: At<Phase>, step: Step): Slot | void;
  /** Receives the step's output once the step is done. */
  note?(step: Step, output: ByteString | undefined): void;
  /** Runs if the trip halts at one of the step's calls. Clears up, and says what the step did. */
  recover(at: At<Phase>, step: Step, halt: Halt<Phase>): Task<Recovery>;
  /**
   * Returns the step that undoes `step`. A kind has no `opposite` if it changes nothing or is used
   * only by an undo.
   */
  opposite?(step: Step, oldLink: Status | undefined): Step;
}

/** The call at which a step halted, and what the step had found out by then. */
export interface Halt<Phase extends string = string> {
  phase: Phase;
  op: Op;
  /** The call's negated errno, or DIFFERS if the call found something unexpected. */
  errno: number;
  /** The status of the link that the step takes away, if the step got as far as reading it. */
  oldLink?: Status;
  /** The step's output, if the step got that far. */
  output?: ByteString;
}

/** What became of a step that halted. */
export type Recovery =
  /** The step took effect after all. `fault` is set if clearing up after it failed. */
  | { is: 'done'; output?: ByteString; fault?: Fault }
  /** Take `steps` in place of the step. `fault` is reported if the step is replaced too often. */
  | { is: 'replaced'; steps: Step[]; fault?: Fault }
  /**
   * Another writer got there first, and the step changed nothing. `alike` is set if the other
   * writer made the change that the step would have made.
   */
  | { is: 'raced'; errno: number; alike?: boolean }
  /** The step failed and changed nothing. `unowned` means that giving the owner or times failed. */
  | { is: 'failed' | 'unowned'; fault: Fault }
  /** The new link is in place, and the entry that it displaced is stuck under `name`. */
  | { is: 'stranded'; fault: Fault; name: ByteString; status: Status | undefined };

const RACES = [DIFFERS, Errno.ENOENT, Errno.EEXIST];
const SYSCALLS = new Map([
  [Op.readlinkat, 'readlinkat'],
  [Op.unlinkat, 'unlinkat'],
  [Op.mkdirat, 'mkdirat'],
  [Op.renameat, 'renameat2'],
  [Op.openat, 'openat'],
  [Op.status, 'statx'],
  [Op.fsync, 'fsync'],
  [Op.chownat, 'fchownat'],
  [Op.setTimes, 'utimensat'],
]);

/**
 * Returns the recovery for a step that has changed nothing: a race, another try or a failure.
 * `withoutFlags` has the steps to take instead if the file system refused the flags of a rename.
 */
export function* notDone(
  at: At,
  step: Step,
  halt: Halt,
  withoutFlags = at.renameFlags ? [step] : undefined,
): Task<Recovery> {
  const { errno, op } = halt;
  if (RACES.includes(errno)) return { is: 'raced', errno };
  if (errno === Errno.EINTR) return { is: 'replaced', steps: [step], fault: { errno } };
  if (op !== Op.renameat || !flagsRefused(errno) || !withoutFlags?.length) {
    return yield* failed(at, step, halt);
  }
  at.giveUpFlags();
  return { is: 'replaced', steps: withoutFlags };
}

/** Whether a call that failed with `errno` may have taken effect all the same. */
export const isInDoubt = (errno: number): boolean => errno === Errno.EIO || errno === Errno.EINTR;

/**
 * Returns the recovery for a step that may have taken effect, when the look that would tell has
 * failed too. The step fails but counts as done, so that the undo reverses it or reports it.
 */
export function* perhapsDone(at: At, step: Step, halt: Halt): Task<Recovery> {
  return { is: 'done', fault: (yield* failed(at, step, halt)).fault };
}

/**
 * Returns the failure for a step that halted and then failed to clear up, with the errno `untidy`.
 * If the step only lost a race, which is no error, `untidy` is reported in place of its own errno.
 */
export const failedUntidily = (
  at: At,
  step: Step,
  halt: Halt,
  untidy: number,
): ReturnType<typeof failed> =>
  failed(at, step, RACES.includes(halt.errno) ? { ...halt, errno: untidy } : halt);

/** Turns a halt into a fault, with a reason where the errno alone would not explain the failure. */
export function* failed(
  at: At,
  step: Step,
  { phase, op, errno }: Halt,
): Task<{ is: 'failed'; fault: Fault }> {
  const removing = op === Op.renameat || op === Op.unlinkat;
  let reason: string | undefined;
  if (errno === Errno.EPERM) {
    reason = yield* whyNotPermitted(at.calls, at.fd, step.name, removing);
  } else if (errno === Errno.EBUSY && removing) {
    reason = MOUNT_POINT;
  } else if (errno === Errno.EXDEV && phase === 'move out') {
    reason =
      'it gets its owner in a private directory, and may not be moved out of that; ' +
      'under Landlock this takes the REFER right';
  } else if (errno === Errno.EXDEV && removing) {
    reason =
      "the directory that is there is in an overlay's lower layer, and cannot be renamed; " +
      'move it aside with mv, which copies it';
  }
  const isPlainRename = op === Op.renameat && (!at.renameFlags || step.action === 'remove');
  return {
    is: 'failed',
    fault: { errno, syscall: isPlainRename ? 'renameat' : SYSCALLS.get(op), reason },
  };
}

/** If `recovery` is a race, sets `alike` to whether the link now holds the step's target. */
export function* compared(at: At, { name, target }: Step, recovery: Recovery): Task<Recovery> {
  if (recovery.is !== 'raced') return recovery;
  return { ...recovery, alike: (yield* at.look(name)).text === target };
}
