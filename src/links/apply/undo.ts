// Undoes a failed call's changes, last first. A change is undone only if it is still as the call
// left it. `Undo` reads the journal of an `Apply` that has stopped, and takes the opposite steps
// with the same `Writer` code.
//
// If the journal has making `d`, creating `d/l` and repointing `cur`, the undo points `cur` back,
// removes `d/l` and removes `d`. If another process has put a file in `d` meanwhile, `d` stays
// and is reported.
import type { Calls } from '../../kernel/calls.js';
import type { Entry, Step } from '../plan/model.js';
import type { Task } from '../../kernel/drivers.js';
import { each } from '../pace.js';
import type { Tree } from '../tree/tree.js';
import type { Journal } from './journal.js';
import { STEP_KINDS } from './steps/kinds.js';
import { Syncs } from './steps/sync.js';
import { type Setback, STEPS_PER_TRIP, Writer } from './writer.js';

export class Undo extends Writer {
  /** The entries that could not be fully undone, even if only a link's owner or times differ. */
  readonly incomplete = new Set<Entry>();
  /** The entries of `incomplete` whose link has its old target, but not its old owner or times. */
  readonly backInPart = new Set<Entry>();
  protected readonly stopped = false;
  private readonly failed: Step[] = [];

  constructor(
    private readonly tree: Tree,
    journal: Journal,
  ) {
    super(tree.base, journal, { undoing: true, replace: false, owner: undefined });
  }

  *run(calls: Calls, durable: boolean): Task<void> {
    const { journal } = this;
    for (let end = journal.steps.length; end > 0; end -= STEPS_PER_TRIP) {
      const length = Math.min(end, STEPS_PER_TRIP);
      yield* this.perform(
        calls,
        Array.from({ length }, (_, back) => this.oppositeAt(end - 1 - back)),
      );
    }
    // Retry the failed steps. They may have lacked disk space that later steps have freed, or
    // lacked descriptors, which the tree holds until it is released.
    yield* this.retry(calls);
    this.tree.release(calls);
    while (yield* this.retry(calls));
    yield* each(this.failed, ({ action, directory, name, entry }) => {
      if (action === 'rmdir') {
        journal.leftovers.push({ path: directory.child(name).path, what: 'a new directory' });
      } else {
        this.incomplete.add(entry);
        this.backInPart.delete(entry);
      }
    });
    if (!durable) return;
    const syncs = new Syncs();
    yield* each(journal.steps, (step) => syncs.require(step));
    yield* this.perform(calls, syncs.steps);
  }

  /** Takes the failed steps again, and returns whether any of them succeeded this time. */
  private *retry(calls: Calls): Task<boolean> {
    const steps = this.failed.splice(0);
    yield* this.perform(calls, steps);
    return this.failed.length < steps.length;
  }

  /**
   * Returns the step that undoes the journal's step at `index`. Call it once for each index, from
   * the last to the first, because the old links' statuses are kept on a stack.
   */
  private oppositeAt(index: number): Step {
    const step = this.journal.steps[index];
    const kind = STEP_KINDS[step.action];
    return kind.opposite?.(step, kind.takesLink && this.journal.takeOldLink()) as Step;
  }

  protected pending(steps: Step[]): Step[] {
    return steps;
  }

  protected done(): void {}

  protected tripEnded(): void {}

  protected *setback(calls: Calls, step: Step, setback: Setback, attempts: number): Task<void> {
    const { metadata, directory } = step;
    // If another writer has put the old target back, the step has nothing left to do. That does not
    // hold for a step that changed only the link's owner.
    const isAsBefore = setback.is === 'raced' && setback.alike && step.target !== step.previous;
    if (isAsBefore || step.action === 'sync') return;
    if (setback.is === 'stranded') {
      this.journal.leftovers.push({
        path: directory.child(setback.name).path,
        what: 'a spare name',
      });
      this.incomplete.add(step.entry);
    } else if (setback.is === 'unowned' && metadata) {
      // Try again with the next fallback. The fallbacks give up the old times first and then the
      // old owner, because the old target matters most.
      if (metadata.orElse?.times === undefined) {
        this.incomplete.add(step.entry);
        this.backInPart.add(step.entry);
      }
      yield* this.perform(calls, [{ ...step, metadata: metadata.orElse }], attempts + 1);
    } else {
      this.failed.push(step);
    }
  }
}
