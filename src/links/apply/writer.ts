// Takes the steps of a plan, hundreds in one trip. Safety comes from the checks made here, and not
// from the plan. A directory that the tree has not kept open is opened by `Opener`, without
// following links, and is checked against its inode if the plan knows that. Each step's calls check
// what they expect to find, and the trip halts at the first unexpected result.
//
// Say that a trip has the steps A, B and C, and B's second call finds a file where a link was. A
// is done, and no call of C has been made. The `recover` of B's kind looks at what happened,
// clears up, and returns "raced". `Apply` or `Undo` decides what to do about B, and the next trip
// starts at C.
import type { Base } from '../../directory/base.js';
import type { Fault } from '../../errors/explain.js';
import { Op } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, DIFFERS, type Slot } from '../../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../../kernel/errno.js';
import type { Status } from '../../kernel/status.js';
import type { Step } from '../plan/model.js';
import type { Task } from '../../kernel/drivers.js';
import type { Node } from '../tree/node.js';
import { Opener } from '../tree/opener.js';
import { MAX_ATTEMPTS } from '../tree/survey.js';
import { At, type WriteOptions } from './steps/at.js';
import type { Journal } from './journal.js';
import { STEP_KINDS } from './steps/kinds.js';
import type { Halt, Recovery } from './steps/step.js';

/** Enough steps to hide the cost of a trip, but few enough that an abort is noticed soon. */
export const STEPS_PER_TRIP = 512;

const DIRECTORY_CHANGED = [DIFFERS, Errno.ENOENT, Errno.EXDEV, ...MAYBE_A_LINK];

/** A result of `recover` that `Writer` cannot deal with itself, and passes to its subclass. */
export type Setback = Exclude<Recovery, { is: 'done' | 'replaced' }>;

/** Where each step's calls are in its trip. */
interface Slots {
  first: Slot[];
  output: (Slot | void)[];
  end: Slot[];
}

/**
 * Queues the calls of each step, preceded by the calls that open and check the step's directory.
 */
export function queueSteps(at: At, opener: Opener, steps: Step[]): Slots {
  const { calls } = at;
  const slots: Slots = { first: [], output: [], end: [] };
  const verified = new Set<Node>();
  let entered: Node | undefined;
  if (steps.length > 0) calls.haltOnFailure();
  for (let index = 0; index < steps.length; index++) {
    const step = steps[index];
    const { directory } = step;
    if (directory !== entered) {
      entered = directory;
      at.moveTo(directory, opener.enter(directory));
      const { identity } = directory.asDir;
      if (opener.slot !== undefined && identity && !verified.has(directory)) {
        verified.add(directory);
        calls.lstatat(at.fd, '.', identity);
      }
    }
    slots.first.push(calls.count);
    slots.output.push(STEP_KINDS[step.action].queue(at, step));
    slots.end.push(calls.count);
  }
  return slots;
}

/** Makes a step fail because it left something behind, which only a failed call can report. */
function asFailure(recovery: Recovery, fault: Fault): Recovery {
  if (recovery.is === 'done') return { fault, ...recovery };
  return recovery.is === 'raced' || recovery.is === 'replaced' ? { is: 'failed', fault } : recovery;
}

/** Takes steps in order, many in one trip. A subclass decides what happens after a setback. */
export abstract class Writer {
  private withoutFlags = new Set<ByteString | undefined>();

  constructor(
    protected readonly base: Base,
    protected readonly journal: Journal,
    private readonly writeOptions: WriteOptions,
  ) {}

  protected abstract get stopped(): boolean;
  /** Filters `steps` down to the steps that still have to be taken. */
  protected abstract pending(steps: Step[]): Step[];
  protected abstract done(step: Step, oldLink?: Status, output?: ByteString): void;
  protected abstract tripEnded(): void;
  protected abstract setback(
    calls: Calls,
    step: Step,
    setback: Setback,
    attempts: number,
  ): Task<void>;

  *perform(calls: Calls, all: readonly Step[], attempts = 1): Task<void> {
    // Steps that are queued behind a halt are wasted work, so after a halt the next trip has one
    // step, and the trips then double in length.
    for (let next = 0, width = STEPS_PER_TRIP; next < all.length && !this.stopped;) {
      const steps = this.pending(all.slice(next, next + width));
      const at = new At(calls, this.writeOptions, this.journal.leftovers, this.withoutFlags);
      const opener = new Opener(calls, this.base);
      const slots = queueSteps(at, opener, steps);
      if (steps.length > 0) yield;
      opener.collect();
      const finished = this.collect(calls, steps, slots);
      if (finished === steps.length) {
        next += width;
        width = Math.min(2 * width, STEPS_PER_TRIP);
      } else {
        next = all.indexOf(steps[finished], next) + 1;
        width = 1;
        yield* this.recover(at, steps, slots, finished, attempts);
      }
      this.tripEnded();
    }
  }

  /** Records a trip that the caller filled with `queueSteps`, recovers, and takes the rest. */
  *takeOver(at: At, steps: Step[], slots: Slots): Task<void> {
    this.withoutFlags = at.withoutFlags;
    const finished = this.collect(at.calls, steps, slots);
    if (finished < steps.length) yield* this.recover(at, steps, slots, finished, 1);
    yield* this.perform(at.calls, steps.slice(finished + 1));
  }

  /** Records the steps that the trip finished before any halt, and returns how many there are. */
  private collect(calls: Calls, steps: Step[], { first, output, end }: Slots): number {
    const { halt } = calls;
    let index = 0;
    for (; index < steps.length && end[index] <= halt; index++) {
      const step = steps[index];
      const slot = output[index];
      const oldLink = STEP_KINDS[step.action].takesLink && calls.status(first[index]);
      this.finish(step, oldLink, slot === undefined ? undefined : calls.text(slot));
    }
    return index;
  }

  private finish(step: Step, oldLink: Status | undefined, output: ByteString | undefined): void {
    STEP_KINDS[step.action].note?.(step, output);
    this.done(step, oldLink, output);
  }

  private *recover(
    at: At,
    steps: Step[],
    slots: Slots,
    halted: number,
    attempts: number,
  ): Task<void> {
    const [step, first, output] = [steps[halted], slots.first[halted], slots.output[halted]];
    const { calls } = at;
    const { halt: slot, haltedOp: op, leftOpen } = calls;
    const kind = STEP_KINDS[step.action];
    const result = at.result(slot);
    const foundOther = result >= 0 || (result === Errno.EINVAL && op === Op.readlinkat);
    const halt: Halt = {
      phase: at.phaseOf(slot),
      op,
      errno: foundOther ? DIFFERS : result,
      oldLink: kind.takesLink && calls.status(first),
      output: output === undefined ? undefined : calls.text(output),
    };
    let recovery: Recovery;
    if (slot >= first) {
      // Recovery uses the step's own descriptor, so that it works in the same directory even if
      // another process has renamed that directory.
      at.moveTo(step.directory, step.directory.asDir.fd ?? leftOpen);
      recovery = yield* kind.recover(at, step, halt);
    } else if (DIRECTORY_CHANGED.includes(result)) recovery = { is: 'raced', errno: result };
    else recovery = { is: 'failed', fault: { errno: result } };
    if (leftOpen >= 0) calls.close(leftOpen);
    if (at.untidy && !this.writeOptions.undoing) recovery = asFailure(recovery, at.untidy);

    if (recovery.is === 'done') this.finish(step, halt.oldLink, recovery.output);
    if (recovery.is === 'replaced' && (attempts < MAX_ATTEMPTS || !recovery.fault)) {
      yield* this.perform(calls, recovery.steps, attempts + 1);
    } else if (recovery.is !== 'done' && recovery.is !== 'replaced') {
      yield* this.setback(calls, step, recovery, attempts);
    } else if (recovery.fault) {
      yield* this.setback(calls, step, { is: 'failed', fault: recovery.fault }, attempts);
    }
  }
}
