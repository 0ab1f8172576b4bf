// Runs the one batch of a job that changes links, and reports on it.
import {
  type Directory,
  type Entry,
  heldAt,
  isOld,
  type Outcome,
  type PlanOptions,
  type Request,
  resultOf,
  runBatchAsync,
} from '../../library.js';
import { problemsOf, warningsOnLeft } from './advice.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { manifestMistake } from '../mistake.js';
import { fromByteString, type Link, type Name, shown } from '../names.js';
import { type OldLink, type Problem, type Report, say } from '../output/report.js';
import { catchingSignals } from '../signals.js';
import { isTerminal, write } from '../output/streams.js';

const PROGRESS_DELAY_MS = 1000;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

export interface Batch extends Pick<Request, 'watched' | 'onPlanned' | 'onWritten'> {
  before?: Link[];
  after: Link[];
}

export interface ChangeOptions extends PlanOptions {
  /** Set if the new list was read from input with no entry, as a program that fails may leave. */
  hasNoInput?: boolean;
}

/**
 * Runs a batch and returns its report. --check and --dry-run make the batch a dry run. Unlike the
 * library's functions, this returns faults in the report and does not throw them, so --check can
 * give a verdict on every entry.
 */
export async function change(
  batch: Batch,
  command: Command,
  options: ChangeOptions,
): Promise<Report> {
  const { flags, values } = command;
  const { before, after } = batch;
  const dryRun = isDryRun(flags);
  const source = values.from === undefined && !flags['make-relative'] ? 'typed' : 'listed';
  const refusesBroken = flags['allow-dangling'] ? undefined : source;
  const outcome = await runUntilSignal(after.length + (before?.length ?? 0), {
    ...batch,
    before: before && { name: 'before', specs: before },
    after: { name: 'links', specs: after },
    options: { ...options, dryRun, durable: flags.durable, refusesBroken },
    onPlanned(preview, diversions) {
      const removed = options.hasNoInput && before?.filter((_, at) => preview.old(at).isRemoved);
      if (removed && removed.length > 0) throw noInput(removed.length, command);
      batch.onPlanned?.(preview, diversions);
    },
    skipsResults: !(dryRun || flags.verbose || flags.json || process.stderr.isTTY),
  });
  const problems = await problemsOf(outcome, command, options.dir as Directory | undefined);
  return reportOf(outcome, problems, command);
}

function noInput(count: number, { flags, values: { state, prune } }: Command): Error {
  const old =
    state === undefined
      ? `${flags.null ? '-0 ' : ''}--from ${shown(prune as Name)}`
      : `--state ${shown(state)}`;
  return manifestMistake(
    `the list has no entry, as when the program that writes it has failed, and would remove ${count} ${count === 1 ? 'link' : 'links'}. To remove them all, type --remove ${old}`,
  );
}

/** Works out what removing these links would do, and changes nothing. */
export const planRemoval = (links: Link[], dir: Directory | undefined): Promise<Outcome> =>
  runBatchAsync({
    before: { name: 'before', specs: links },
    after: { name: 'after', specs: [] },
    options: { dir, dryRun: true },
    skipsResults: true,
  });

/**
 * Runs a batch with signals caught, so that a signal aborts and undoes the batch instead of ending
 * the process halfway.
 */
function runUntilSignal(total: number, request: Request): Promise<Outcome> {
  const run = async (signal: AbortSignal): Promise<Outcome> => {
    const progress = new Progress(total);
    const announce = (): void =>
      void progress.end().then(() => say([`${String(signal.reason)}: undoing what was done`]));
    if (!request.options.dryRun) signal.addEventListener('abort', announce);
    try {
      const onProgress = (done: number): void => void (progress.done = done);
      const options = { ...request.options, signal, onProgress };
      return await runBatchAsync({ ...request, options });
    } finally {
      signal.removeEventListener('abort', announce);
      await progress.end();
    }
  };
  const { signal } = request.options;
  return signal ? run(signal) : catchingSignals(run);
}

/**
 * Draws a progress line on standard error, if that is a terminal and a batch takes over a second.
 */
class Progress {
  done = 0;
  private timer = isTerminal(process.stderr)
    ? setTimeout(() => this.draw(), PROGRESS_DELAY_MS)
    : undefined;
  private drawn = false;

  constructor(private readonly total: number) {}

  private draw(): void {
    const percent = Math.floor((100 * this.done) / this.total);
    void write(process.stderr, [`${CLEAR_LINE}${this.done}/${this.total} links (${percent}%)`]);
    this.drawn = true;
    this.timer = setTimeout(() => this.draw(), REDRAW_MS);
  }

  async end(): Promise<void> {
    clearTimeout(this.timer);
    if (!this.drawn) return;
    this.drawn = false;
    await write(process.stderr, [CLEAR_LINE]);
  }
}

function reportOf(outcome: Outcome, problems: Problem[], command: Command): Report {
  const { flags, values } = command;
  const { before, after, incomplete, leftovers, interruption } = outcome;
  const reason = interruption?.reason as NodeJS.Signals | NodeJS.ErrnoException | undefined;
  const signal = typeof reason === 'string' ? reason : undefined;
  if (reason) {
    const { code = 'ERR_UNEXPECTED', message } =
      typeof reason === 'string' ? { code: 'ABORT_ERR', message: `stopped by ${reason}` } : reason;
    const isUndone = incomplete.length + leftovers.length === 0 && !isDryRun(flags);
    const ending = isUndone ? '; all was taken back' : '';
    problems.push({ code, path: null, target: null, message: message + ending });
  }
  const hasVerdicts = !reason && (problems.length === 0 || flags.check === true);
  let { results } = outcome;
  if (!hasVerdicts) {
    results = incomplete.filter((entry) => !isOld(outcome, entry)).map((entry) => resultOf(entry));
  } else if (problems.length > 0) {
    results = after.entries.filter((entry) => !entry.fault).map((entry) => resultOf(entry));
  }
  const removes = (before ?? values.state) !== undefined && !flags['make-relative'];
  const removed = hasVerdicts ? oldLinksOf(outcome, 'remove') : [];
  const left = hasVerdicts ? oldLinksOf(outcome, 'leave') : [];
  const differs = removed.length > 0 || results.some(({ status }) => status !== 'unchanged');
  return {
    ok: problems.length === 0 && !(flags.check && differs),
    results,
    removed: removes ? removed : undefined,
    left: removes ? left : undefined,
    unrestored: incomplete.filter((entry) => isOld(outcome, entry)).map(linkOf),
    backInPart: new Set(Array.from(outcome.backInPart ?? [], ({ givenPath }) => givenPath)),
    leftovers: leftovers.map(({ path }) => fromByteString(path)),
    foreign: leftovers.filter(({ isForeign }) => isForeign).map(({ path }) => fromByteString(path)),
    problems,
    warnings: hasVerdicts && removes ? warningsOnLeft(left, command) : [],
    signal,
  };
}

const linkOf = ({ givenPath, givenTarget }: Entry): Link => ({
  path: givenPath as Name,
  target: fromByteString(givenTarget),
});

function oldLinksOf({ before }: Outcome, verdict: 'remove' | 'leave'): OldLink[] {
  const entries = before?.entries.filter(({ action, fault }) => action === verdict && !fault) ?? [];
  return entries.map((entry) => {
    const link = before?.specs?.[entry.index] as Link;
    const held = heldAt(entry);
    const { path, target } = link;
    if (verdict === 'leave' && (held === undefined || entry.isInPlace)) {
      return { path, target, why: whyLeft(entry) };
    }
    // A new object for every link would take heap that the batch's estimate does not count.
    if (held === undefined || held === entry.givenTarget) return link;
    return { path, target, held: fromByteString(held) };
  });
}

function whyLeft({ isInPlace, node }: Entry): string {
  if (isInPlace) return 'no run with this state file made it';
  return node.parent ? 'something else is there' : 'its directory is no longer where it was';
}
