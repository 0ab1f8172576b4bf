import type { Base } from '../directory/base.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIFFERS, type Slot } from '../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../kernel/errno.js';
import { spareName } from '../kernel/spare.js';
import type { Status } from '../kernel/status.js';
import type { Entry, Stamp, Step } from '../plan/model.js';
import type { Task } from '../run/drivers.js';
import { LOCAL, type Node } from '../tree/node.js';
import { Opener } from '../tree/opener.js';
import { MAX_ATTEMPTS } from '../tree/survey.js';
import { queueStep } from './chains.js';
import type { Journal } from './journal.js';
import { type Outcome, Recovery } from './recover.js';
import { resultAt, type Site } from './site.js';

/** Enough to hide the cost of a trip, few enough that an abort is soon heard. */
export const STEPS_PER_TRIP = 512;

const DIRECTORY_CHANGED = [DIFFERS, Errno.ENOENT, Errno.EXDEV, ...MAYBE_A_LINK];

/** Where a step's calls are in its trip. */
interface Queued {
  step: Step;
  first: Slot;
  output: Slot;
  end: Slot;
}

export interface Manner {
  undoing: boolean;
  anyLink: boolean;
  owner: Stamp | undefined;
}

/** Takes steps in order, many in a trip. What a setback leads to is up to a subclass. */
export abstract class Writer {
  /** Entries whose steps are not to be taken, as they have been planned anew. */
  protected overtaken: Set<Entry> | undefined = undefined;
  /** The file systems that have refused a rename with flags. */
  private withoutFlags: Set<ByteString | undefined> | undefined = undefined;

  constructor(
    protected readonly base: Base,
    protected readonly journal: Journal,
    private readonly manner: Manner,
  ) {}

  protected abstract get stopped(): boolean;
  protected abstract done(step: Step, status?: Status, displaced?: ByteString): void;
  protected abstract tripEnded(): void;
  /** For a step that met another writer, or failed. */
  protected abstract setback(
    calls: Calls,
    step: Step,
    outcome: Outcome,
    attempts: number,
  ): Task<void>;

  *perform(calls: Calls, steps: readonly Step[], attempts = 1): Task<void> {
    // What comes after a halt is queued in vain, so trips start short again.
    for (let at = 0, width = STEPS_PER_TRIP; at < steps.length && !this.stopped;) {
      const { anyLink, owner } = this.manner;
      const site: Site = {
        calls,
        fd: -1,
        mount: LOCAL,
        spare: spareName(),
        renameFlags: true,
        anyLink,
        owner,
      };
      const opener = new Opener(calls, this.base);
      const queued = this.queue(site, opener, steps.slice(at, at + width));
      yield;
      opener.collect();
      const finished = this.collect(calls, queued);
      at += finished;
      width = Math.min(2 * width, STEPS_PER_TRIP);
      if (finished < queued.length) {
        const { step } = queued[finished];
        const outcome = yield* this.recover(site, queued[finished]);
        yield* this.settle(calls, step, outcome, attempts);
        at++;
        width = 1;
      }
      this.tripEnded();
    }
  }

  private queue(site: Site, opener: Opener, steps: Step[]): Queued[] {
    const { calls } = site;
    const queued: Queued[] = [];
    const verified = new Set<Node>();
    let entered: Node | undefined;
    calls.haltOnFailure();
    for (let at = 0; at < steps.length; at++) {
      const step = steps[at];
      if (this.overtaken?.has(step.entry)) {
        queued.push({ step, first: -1, output: -1, end: calls.count });
        continue;
      }
      const directory = step.directory;
      if (directory !== entered) {
        entered = directory;
        site.fd = opener.enter(directory);
        site.mount = directory.mount;
        site.renameFlags = this.takesFlags(directory);
        const { identity } = directory.dir;
        if (opener.slot !== undefined && identity && !verified.has(directory)) {
          verified.add(directory);
          calls.lstatat(site.fd, '.', identity);
        }
      }
      const first = calls.count;
      const output = queueStep(site, step);
      queued.push({ step, first, output, end: calls.count });
    }
    return queued;
  }

  /** Returns how many steps were finished. */
  private collect(calls: Calls, queued: Queued[]): number {
    const { halt } = calls;
    for (let at = 0; at < queued.length; at++) {
      const { step, first, output, end } = queued[at];
      if (end > halt) return at;
      if (first < 0) continue;
      const { action } = step;
      if (action === 'mkdir')
        step.directory.child(step.name).dir.identity = calls.status(output)?.identity;
      if (action === 'repoint') this.done(step, calls.status(first), calls.text(output));
      else this.done(step, action === 'remove' ? calls.status(first) : undefined);
    }
    return queued.length;
  }

  private *recover(site: Site, { step, first }: Queued): Task<Outcome> {
    const { calls } = site;
    const { halt, leftOpen } = calls;
    const directory = step.directory;
    let outcome: Outcome;
    if (halt < first) {
      const errno = resultAt(calls, halt);
      outcome = DIRECTORY_CHANGED.includes(errno) ? { raced: errno } : { fault: { errno } };
    } else {
      // It goes on through the same descriptor, so that a rename elsewhere cannot split the step.
      site.fd = directory.dir.fd ?? leftOpen;
      site.mount = directory.mount;
      site.renameFlags = this.takesFlags(directory);
      const leave = (name: ByteString, what: string): void =>
        void this.journal.leftovers.push({ path: directory.child(name).path, what });
      outcome = yield* new Recovery(site, step, first, this.manner.undoing, leave).run();
    }
    if (leftOpen >= 0) calls.close(leftOpen);
    return outcome;
  }

  private *settle(calls: Calls, step: Step, outcome: Outcome, attempts: number): Task<void> {
    const { done, status, instead, fault } = outcome;
    if (step.action === 'mkdir') step.directory.child(step.name).dir.identity = status?.identity;
    if (done) {
      const tookLink = step.action === 'repoint' || step.action === 'remove';
      this.done(step, tookLink ? status : undefined, outcome.displaced ?? step.previous);
    }
    if (outcome.withoutFlags) {
      (this.withoutFlags ??= new Set()).add(step.directory.status?.fileSystem);
    }
    if (instead && !(fault && attempts >= MAX_ATTEMPTS)) {
      yield* this.perform(calls, instead, attempts + 1);
    } else if (!done || fault) {
      yield* this.setback(calls, step, outcome, attempts);
    }
  }

  private takesFlags(directory: Node): boolean {
    // NFS takes no flags, and SMB checks NOREPLACE only against its cache.
    return !directory.mount.isRemote && !this.withoutFlags?.has(directory.status?.fileSystem);
  }
}
