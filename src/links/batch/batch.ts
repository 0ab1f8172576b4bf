// Runs a batch from start to end. Every call that ensures, updates or removes links comes here,
// except a single link that `single.ts` or `unplanned.ts` can deal with without a plan.
import { Apply } from '../apply/apply.js';
import { Journal } from '../apply/journal.js';
import type { Leftover } from '../apply/steps/at.js';
import { Undo } from '../apply/undo.js';
import type { Base } from '../../directory/base.js';
import { borrow } from '../../directory/borrow.js';
import { borrowWorkingDirectory, WORKING_DIRECTORY } from '../../directory/working.js';
import { AT_FDCWD } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import { type Entry, LinkList, type PlanOptions, type Step } from '../plan/model.js';
import { type Lists, plan, treeFor } from '../plan/plan.js';
import { type Diversion, diversionOf, Preview } from '../plan/preview.js';
import { readInto, type GivenList } from '../plan/read.js';
import { resultOf } from '../plan/result.js';
import { type Program, runAsync, type Task } from '../../kernel/drivers.js';
import { batchGate, onePathGate } from '../../kernel/gate.js';
import { sizeOfCopy } from '../heap.js';
import { each } from '../pace.js';
import { Watch } from '../watch.js';
import type { Tree } from '../tree/tree.js';
import type { LinkResult } from '../types.js';

const PROGRESS_STEP = 1024;

export interface Request {
  before?: GivenList;
  after: GivenList | LinkList;
  options: PlanOptions;
  /** Set if the caller will not read the results, so that none are made. */
  skipsResults?: boolean;
  /** Absolute paths for which `onPlanned` is to learn where they will lead. */
  watched?: ByteString[];
  /** Receives the plan if it has no fault, even in a dry run. If it throws, no step is taken. */
  onPlanned?: (preview: Preview, diversions: (Diversion | undefined)[]) => void;
  /**
   * Runs after the last step, if all succeeded. If it throws, the batch is undone. `revised` has the
   * indexes of the links that did not turn out as planned.
   */
  onWritten?: (preview: Preview, revised: Set<number>) => void;
  /** The starting directory, if the caller holds it already. */
  base?: Base;
}

/** How a batch ended, whether it succeeded, failed or was stopped. */
export interface Outcome extends Lists {
  base: Base;
  /** One result for each entry of `after`, unless an entry has a fault or `skipsResults` is set. */
  results: LinkResult[];
  /** The entries that have a fault, from `before` first and then from `after`. */
  faulty: Entry[];
  interruption?: { reason: unknown };
  /** The entries whose change could not be undone. */
  incomplete: Entry[];
  /** The entries of `incomplete` whose link is back, but without its old owner or times. */
  backInPart?: Set<Entry>;
  leftovers: Leftover[];
}

/**
 * 1. Read the lists.
 * 2. Plan every entry. If any entry has a fault, or this is a dry run, stop there.
 * 3. Take the steps in order, and record them in a journal.
 * 4. If a step fails or the caller stops the call, undo the steps in the journal.
 */
export function* runBatch(calls: Calls, request: Request): Program<Outcome> {
  const { options } = request;
  const watch = new Watch(options.signal, options.onProgress);
  const after = request.after instanceof LinkList ? request.after : new LinkList();
  const before = request.before && Object.assign(new LinkList(), { specs: [] });
  const lists = { before, after };
  const faulty: Entry[] = [];
  let steps: Step[] = [];
  let tree: Tree | undefined;
  watch.count = () => ({
    links: after.entries.length + (before?.entries.length ?? 0),
    bytes: after.bytes + (before?.bytes ?? 0),
    batch: {
      old: {
        links: before?.entries.length ?? 0,
        bytes: before?.bytes ?? 0,
        names: before?.nameLengths ?? 0,
      },
      backups: tree?.backups?.size ?? 0,
      groups: after.groups.length + (before?.groups.length ?? 0),
      steps: steps.length,
      faults: faulty.length,
      hasResults: !request.skipsResults,
      options,
    },
  });
  const reading = read(lists, request, watch);
  const isRead = reading.next().done === true;
  const base =
    request.base ??
    baseFor(options, !isRead || hasRelativePath(after) || hasRelativePath(before), true);
  const outcome: Outcome = { ...emptyOutcome(lists, base), faulty };
  try {
    if (!isRead) {
      yield;
      yield* reading;
    }
    watch.total = after.entries.length + (before?.entries.length ?? 0);
    watch.check();
    yield (watch.total > 1 ? batchGate : onePathGate).turn(options.signal);
    watch.check();

    // Make the tree only after passing the gate, because thousands of calls may be waiting there.
    tree = treeFor(base, watch, options);
    steps = yield* plan(calls, tree, lists, options);
    yield* gather(outcome, watch, options.dryRun === true);
    if (outcome.faulty.length > 0) return outcome;
    const journal = new Journal(steps);
    if (!request.skipsResults) outcome.results = yield* resultsOf(after.entries, watch);
    const preview = new Preview(tree, lists);
    const diversions = [];
    for (const path of request.watched ?? []) {
      diversions.push(
        steps.length > 0 ? yield* tree.askOne(calls, diversionOf(tree, path)) : undefined,
      );
    }
    request.onPlanned?.(preview, diversions);

    const apply = new Apply(tree, journal, lists, options, watch);
    if (!options.dryRun) yield* watch.catching(apply.run(calls, steps));
    for (const index of request.skipsResults ? [] : apply.revised) {
      outcome.results[index] = resultOf(after.entries[index]);
    }
    if (!apply.failed) watch.advance(Infinity);
    if (!apply.failed && !options.dryRun) {
      watch.call(() => request.onWritten?.(preview, apply.revised));
    }
    outcome.interruption = watch.interruption;
    if (!apply.failed && !outcome.interruption) return outcome;
    return yield* undo(calls, tree, journal, outcome, options.durable === true);
  } catch (error) {
    const { interruption } = watch;
    if (!interruption || error !== interruption.reason) throw error;
    return { ...outcome, interruption };
  } finally {
    reading.return();
    tree?.release(calls);
    if (!request.base) base.release();
  }
}

/** @internal Runs a batch, and leaves its outcome for the caller to read. */
export const runBatchAsync = (request: Request): Promise<Outcome> =>
  runAsync((calls) => runBatch(calls, request));

export function emptyOutcome(lists: Lists, base: Base): Outcome {
  return { ...lists, base, results: [], faulty: [], incomplete: [], leftovers: [] };
}

/** Takes back the journal's steps, and adds the faults and what stays changed to the outcome. */
export function* undo(
  calls: Calls,
  tree: Tree,
  journal: Journal,
  outcome: Outcome,
  durable: boolean,
): Task<Outcome> {
  const writer = new Undo(tree, journal);
  yield* writer.run(calls, durable);
  yield* gather(outcome, new Watch(), false);
  const incomplete = [...writer.incomplete].sort((a, b) => a.index - b.index);
  return { ...outcome, incomplete, backInPart: writer.backInPart, leftovers: journal.leftovers };
}

function* read(lists: Lists, { before, after }: Request, watch: Watch): Task<void> {
  if (before) yield* readInto(lists.before as LinkList, before, watch);
  if (!(after instanceof LinkList)) yield* readInto(lists.after, after, watch);
}

const hasRelativePath = (list?: LinkList): boolean =>
  list?.entries.some(({ path }) => !path.startsWith('/')) ?? false;

/**
 * Returns the directory that a call starts from. The working directory is held open only if the
 * call needs it, and other JavaScript could run, and so change directory, before the call ends.
 */
export function baseFor(
  options: PlanOptions,
  hasRelativePath: boolean,
  othersCanRun: boolean,
): Base {
  const { dir = AT_FDCWD, relative, contained } = options;
  if (dir !== AT_FDCWD) return borrow(dir, othersCanRun);
  return othersCanRun && (hasRelativePath || relative || contained)
    ? borrowWorkingDirectory()
    : WORKING_DIRECTORY;
}

/**
 * Collects the entries that have a fault, and reports progress for the entries that need no write.
 */
function* gather({ before, after, faulty }: Outcome, watch: Watch, dryRun: boolean): Task<void> {
  let settled = 0;
  const visit = (entry: Entry): void => {
    const { fault, action } = entry;
    if (fault) faulty.push(entry);
    else if (!dryRun && action !== 'keep' && action !== 'leave') return;
    else if (++settled % PROGRESS_STEP === 0) watch.advance(PROGRESS_STEP);
  };
  if (before) yield* each(before.entries, visit);
  yield* each(after.entries, visit);
  if (faulty.length === 0) watch.advance(settled % PROGRESS_STEP);
  watch.check();
}

/** Makes the results before the first write, so that they cannot exhaust the heap after it. */
function* resultsOf(entries: Entry[], watch: Watch): Task<LinkResult[]> {
  const results = new Array<LinkResult>(entries.length);
  yield* each(entries, (entry) => {
    const { target, previous, backup } = (results[entry.index] = resultOf(entry));
    const copies =
      sizeOfCopy(target, entry.target) + sizeOfCopy(previous, entry.text) + sizeOfCopy(backup);
    watch.treeSize.bytes += copies;
    if (copies > 0) watch.check();
  });
  return results;
}
