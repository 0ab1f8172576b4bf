import type { Fault } from '../errors/explain.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIFFERS } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Status } from '../kernel/status.js';
import { type Entry, type Step, stepFor } from '../plan/model.js';
import type { Lists } from '../plan/plan.js';
import { planAgain } from '../plan/again.js';
import type { Program, Task } from '../run/drivers.js';
import { each } from '../run/pace.js';
import type { Watch } from '../run/watch.js';
import type { Node } from '../tree/node.js';
import { MAX_ATTEMPTS } from '../tree/survey.js';
import type { Tree } from '../tree/tree.js';
import type { BatchOptions } from '../types.js';
import type { Journal } from './journal.js';
import type { Outcome } from './recover.js';
import { Syncs } from './syncs.js';
import { STEPS_PER_TRIP, Writer } from './writer.js';

const CONTENDED: Fault = {
  errno: Errno.EBUSY,
  reason: 'other processes keep changing what is there',
};

/** Carries a plan out until a step fails, and plans an entry again if another writer got there first. */
export class Application extends Writer {
  failed = false;
  private syncs: Syncs | undefined = undefined;
  /** The indexes in `after` of the entries that did not turn out as planned. */
  readonly revised = new Set<number>();
  private settled = 0;

  constructor(
    private readonly tree: Tree,
    journal: Journal,
    private readonly lists: Lists,
    private readonly options: BatchOptions,
    private readonly watch: Watch,
  ) {
    const { replace, owner } = options;
    super(tree.base, journal, { undoing: false, anyLink: replace === true, owner });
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
    yield* each(this.journal.steps, (step) => syncs.require(step));
    // A run that was killed may have made these and synced nothing.
    yield* each(before?.entries ?? [], (entry) => syncs.offer(entry, false));
    yield* each(after.entries, (entry) => syncs.offer(entry, this.options.parents === true));
    yield* this.perform(calls, syncs.steps);
  }

  /** Removals and directories first, then the links of each directory on whichever thread is free. */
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

  protected done(step: Step, oldLink?: Status, displaced?: ByteString): void {
    const { action, entry } = step;
    if (action === 'sync' || action === 'check') return;
    if (step === entry) this.settled++;
    if (action === 'repoint') {
      if (displaced !== entry.text) this.revised.add(entry.index);
      if (displaced !== entry.text) entry.text = displaced as ByteString;
      // Another writer may have just put the same link there.
      if (displaced === step.target && !this.options.owner) return void (entry.action = 'keep');
    }
    this.journal.add(step, oldLink);
  }

  protected tripEnded(): void {
    if (!this.failed) this.watch.advance(this.settled);
    this.settled = 0;
  }

  protected *setback(calls: Calls, step: Step, outcome: Outcome, attempts: number): Task<void> {
    const { entry, action } = step;
    const { fault, raced = 0, stranded } = outcome;
    if (action === 'sync' && this.syncs?.isOptional(step)) return;
    if (this.lists.after.entries[entry.index] === entry) this.revised.add(entry.index);
    if (stranded !== undefined) {
      // As a backup it is put back by the undo, or else reported.
      entry.action = 'backup';
      entry.backup = stranded;
      this.journal.add(stepFor('backup', entry));
    }
    if (fault) return this.fail(entry, fault);

    const isSecondHalf = action === 'create' && step !== entry;
    if (outcome.satisfied && (!this.options.owner || action === 'remove')) {
      if (!isSecondHalf) entry.action = 'keep';
    } else if (isSecondHalf || action === 'sync') {
      this.fail(entry, raced === DIFFERS ? CONTENDED : { errno: raced });
    } else if (attempts >= MAX_ATTEMPTS) {
      this.fail(entry, raced === Errno.ENOENT ? { errno: raced } : CONTENDED);
    } else {
      const { tree, lists, options } = this;
      const again = yield* planAgain(calls, tree, lists, entry, options, raced);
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
