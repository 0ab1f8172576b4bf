// What every kind of step has in common. Its calls are queued in a trip that halts at the first
// surprise, so each call can count on those before it, and a kill finds at most one step half done.
// An interrupted call, or one on NFS, can fail and still take effect, so recovery looks before it
// decides. If the `symlinkat` for `l -> t` answers EINTR and `l` then holds `t`, the step is done.
import type { Fault } from '../../errors/explain.js';
import { MOUNT_POINT, whyNotPermitted } from '../../errors/refusal.js';
import { Op } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { DIFFERS, type Slot } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Status } from '../../kernel/status.js';
import type { Step } from '../../plan/model.js';
import type { Task } from '../../run/drivers.js';
import { type At, flagsRefused } from './at.js';

export interface StepKind<Phase extends string = string> {
  /** Its first call is the status of a link that it takes away, which an undo needs. */
  readonly takesLink?: true;
  /** Returns the call whose output tells what it did, if it has one. */
  queue(at: At<Phase>, step: Step): Slot | void;
  /** Gets that output once the step is done. */
  note?(step: Step, output: ByteString | undefined): void;
  recover(at: At<Phase>, step: Step, halt: Halt<Phase>): Task<Recovery>;
  /** The step that undoes it. Those that change nothing, or are only for an undo, have none. */
  opposite?(step: Step, oldLink: Status | undefined): Step;
}

/** Where a step stopped. */
export interface Halt<Phase extends string = string> {
  phase: Phase;
  op: Op;
  /** DIFFERS if the call found something other than was expected. */
  errno: number;
  /** These two, if the step got that far. */
  oldLink?: Status;
  output?: ByteString;
}

export type Recovery =
  /** It took effect after all. A fault is about clearing up. */
  | { is: 'done'; output?: ByteString; fault?: Fault }
  /** Take these in its place. The fault is for when that has happened too often. */
  | { is: 'replaced'; steps: Step[]; fault?: Fault }
  /**
   * Another writer got in between, and nothing was changed. `alike` if it did as the step would
   * have.
   */
  | { is: 'raced'; errno: number; alike?: boolean }
  /** Nothing was changed. `unowned` is for a failure to give the owner or the times. */
  | { is: 'failed' | 'unowned'; fault: Fault }
  /** What was in the link's place is stuck under another name. */
  | { is: 'stranded'; fault: Fault; name: ByteString };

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
 * For a step that has changed nothing. `withoutFlags` is what to try if its rename had flags and
 * they were refused.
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

/** For a step that could not clear up either. A race is no error, so then that one is named. */
export const failedUntidily = (
  at: At,
  step: Step,
  halt: Halt,
  untidy: number,
): ReturnType<typeof failed> =>
  failed(at, step, RACES.includes(halt.errno) ? { ...halt, errno: untidy } : halt);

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

/** Tells of a race whether the other writer left the link as the step would have. */
export function* compared(at: At, { name, target }: Step, recovery: Recovery): Task<Recovery> {
  if (recovery.is !== 'raced') return recovery;
  return { ...recovery, alike: (yield* at.look(name)).text === target };
}
