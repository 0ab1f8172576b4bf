// Carries out a plan that has no fault, and records each finished change in the journal.
//
// If another process makes `d/l` just before the step that creates it, that entry is planned again
// and its new steps are taken at once. If a step fails, as with ENOSPC, its entry gets the fault
// and no later step is taken. The caller then undoes the changes in the journal.
import type { Fault } from '../../errors/explain.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, DIFFERS } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Status } from '../../kernel/status.js';
import { type Entry, type PlanOptions, type Step, stepFor } from '../plan/model.js';
import type { Lists } from '../plan/plan.js';
import { planAgain } from '../plan/again.js';
import { encodingFault } from '../plan/result.js';
import type { Program, Task } from '../../kernel/drivers.js';
import { each } from '../pace.js';
import type { Watch } from '../watch.js';
import type { Node } from '../tree/node.js';
import { MAX_ATTEMPTS } from '../tree/survey.js';
import type { Tree } from '../tree/tree.js';
import type { Journal } from './journal.js';
import type { WriteOptions } from './steps/at.js';
import { STEP_KINDS } from './steps/kinds.js';
import { Syncs } from './steps/sync.js';
import { type Setback, STEPS_PER_TRIP, Writer } from './writer.js';

const CONTENDED: Fault = {
  errno: Errno.EBUSY,
  reason: 'other processes keep changing what is there',
};

export const writeOptionsOf = ({ replace, owner }: PlanOptions): WriteOptions => ({
  undoing: false,
  replace: replace === true,
  owner,
});

/** The writer that takes a plan forwards. `Undo` is the writer that takes it back. */
export class Apply extends Writer {
  failed = false;
  private syncs: Syncs | undefined = undefined;
  /** The indexes in `after` of the entries that did not turn out as planned. */
  readonly revised = new Set<number>();
  /** Entries that have been planned again. Their steps from the earlier plan are skipped. */
  private overtaken: Set<Entry> | undefined = undefined;
  private settled = 0;

  constructor(
    private readonly tree: Tree,
    journal: Journal,
    private readonly lists: Lists,
    private readonly options: PlanOptions,
    private readonly watch: Watch,
  ) {
    super(tree.base, journal, writeOptionsOf(options));
  }

  protected get stopped(): boolean {
    return this.failed || this.watch.interruption !== undefined;
  }

  *run(calls: Calls, steps: Step[]): Program<void> {
    if (this.options.ordered === false) yield* this.performSideBySide(calls, steps);
    else yield* this.perform(calls, steps);
    if (!this.options.durable || this.stopped) return;

    this.overtaken = undefined;
    const syncs = (this.syncs = new Syncs());
    const { before, after } = this.lists;
    yield* each(this.journal.steps, (step) => {
      syncs.require(step);
      syncs.follow(step);
    });
    // Sync the directories of unchanged entries too. A killed run may have made or removed those
    // links without syncing.
    yield* each(before?.entries ?? [], (entry) => syncs.offer(entry, false));
    yield* each(after.entries, (entry) => syncs.offer(entry, this.options.parents === true));
    yield* this.perform(calls, syncs.steps);
  }

  /**
   * Takes the removals and makes the directories first. Then writes the links of each directory on
   * whichever thread is free.
   */
  private *performSideBySide(calls: Calls, steps: Step[]): Program<void> {
    const first: Step[] = [];
    const byDirectory = new Map<Node, Step[]>();
    yield* each(steps, (step) => {
      if (step.action === 'remove' || step.action === 'mkdir') return void first.push(step);
      const home = this.tree.aliases.homeOf(step.directory);
      const group = byDirectory.get(home);
      if (group) group.push(step);
      else byDirectory.set(home, [step]);
    });
    yield* this.perform(calls, first);

    const groups = byDirectory.values();
    yield (own) => this.performGroups(own, groups);
  }

  private *performGroups(calls: Calls, groups: Iterator<Step[], undefined>): Task<void> {
    while (!this.stopped) {
      const share: Step[][] = [];
      for (let count = 0, group; count < STEPS_PER_TRIP && (group = groups.next().value);) {
        share.push(group);
        count += group.length;
      }
      if (share.length === 0) return;
      yield* this.perform(calls, share.length === 1 ? share[0] : share.flat());
    }
  }

  protected pending(steps: Step[]): Step[] {
    const { overtaken } = this;
    return overtaken ? steps.filter(({ entry }) => !overtaken.has(entry)) : steps;
  }

  protected done(step: Step, oldLink?: Status, output?: ByteString): void {
    const { action, entry } = step;
    if (!STEP_KINDS[action].opposite) return;
    if (step === entry) this.settled++;
    if (action === 'repoint' && output !== entry.text) {
      this.revise(entry).text = output as ByteString;
      // Another writer may have just put the same link there.
      if (output === step.target && !this.options.owner) return void (entry.action = 'keep');
      const fault = encodingFault(entry, this.options);
      if (fault) this.fail(entry, fault);
    }
    this.journal.add(step, oldLink);
  }

  private revise(entry: Entry): Entry {
    if (this.lists.after.entries[entry.index] === entry) this.revised.add(entry.index);
    return entry;
  }

  protected tripEnded(): void {
    if (!this.failed) this.watch.advance(this.settled);
    this.settled = 0;
  }

  protected *setback(calls: Calls, step: Step, setback: Setback, attempts: number): Task<void> {
    const { action } = step;
    const entry = this.revise(step.entry);
    if (action === 'sync' && this.syncs?.isOptional(step)) return;
    if (setback.is === 'stranded') {
      // Record the stranded file as a backup, so that the undo puts it back or else reports it.
      entry.action = 'backup';
      entry.backup = setback.name;
      entry.giveNode().status = setback.status;
      this.journal.add(stepFor('backup', entry));
    }
    if (setback.is === 'unowned' && entry.metadata) {
      const { uid, gid, orElse } = entry.metadata;
      const reason = `its owner ${uid}:${gid} cannot be kept here, as with root_squash; run this as user ${uid}`;
      // Only a call that fails can report a leftover.
      if (!orElse || this.journal.leftovers.length > 0) {
        return this.fail(
          entry,
          setback.fault.errno === Errno.EPERM ? { ...setback.fault, reason } : setback.fault,
        );
      }
      entry.metadata = orElse;
      return yield* this.perform(calls, [entry], attempts + 1);
    }
    if (setback.is !== 'raced') return this.fail(entry, setback.fault);

    const { errno, alike } = setback;
    const followsMove = action === 'create' && step !== entry;
    if (alike && (!this.options.owner || action === 'remove')) {
      if (!followsMove) entry.action = 'keep';
    } else if (followsMove || action === 'sync') {
      this.fail(entry, errno === DIFFERS ? CONTENDED : { errno });
    } else if (attempts >= MAX_ATTEMPTS) {
      this.fail(entry, errno === Errno.ENOENT ? { errno } : CONTENDED);
    } else {
      const again = yield* planAgain(calls, this.tree, this.lists, entry, this.options);
      (this.overtaken ??= new Set()).add(entry);
      if (again.entry.fault) this.failed = true;
      else yield* this.perform(calls, again.steps, attempts + 1);
    }
  }

  private fail(entry: Entry, fault: Fault): void {
    entry.fault = fault;
    this.failed = true;
  }
}
