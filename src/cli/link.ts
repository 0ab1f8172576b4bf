// The jobs that make and remove links.
import {
  checkHeap,
  checkPermission,
  codeOf,
  describeAftermath,
  type Directory,
  type Entry,
  failureOf,
  fromByteString,
  isOld,
  type Outcome,
  type PlanOptions,
  resultOf,
  specsOf,
} from '../library.js';
import { differenceOf, offerInside, offerJob, problemOf } from './advice.js';
import type { Command } from './command.js';
import { refuseLiteralHome, warningsOnHome } from './home.js';
import { type Link, type Name, shown } from './names.js';
import { type Problem, type Report, say } from './output.js';
import { ownerOf } from './owner.js';
import { inPlace, tryDirectory } from './place.js';
import { Progress } from './progress.js';
import { type LinkLists, run } from './run-batch.js';
import { StateFile } from './state.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** A person at a terminal needs an example, not every case. */
const LINKS_CHECKED_FOR_SENSE = 1000;
const PROBLEMS_PER_HEAP_CHECK = 4096;
const MAX_WARNINGS = 3;

export async function link(lists: LinkLists, command: Command): Promise<Report> {
  const { flags, values } = command;
  const owner = values.owner === undefined ? undefined : await ownerOf(values.owner);
  checkPermission();
  return inPlace(command, async (dir) => {
    const isJson = values.from !== undefined && !flags.null;
    if (isJson && flags.parents) {
      await refuseLiteralHome(
        lists.after,
        async (name) => (await tryDirectory(name, dir)) !== 'ENOENT',
      );
    }
    const options: PlanOptions = {
      dir,
      owner,
      replace: flags.force,
      backup: flags.backup,
      parents: flags.parents,
      relative: flags.literal ? 'literal' : flags.relative,
      mustExist: flags['must-exist'],
      contained: flags.contained,
      ordered: !flags.unordered,
    };
    const report = await (values.state === undefined ? change : changeWithState)(
      lists,
      command,
      options,
    );
    if (isJson) report.warnings.push(...warningsOnHome(lists.after));
    if (report.ok && process.stderr.isTTY) {
      report.warnings.push(...(await doubts(report, command, dir)));
    }
    return report;
  });
}

/** Runs one batch, as a dry run if the flags say so. */
export async function change(
  lists: LinkLists,
  command: Command,
  options: PlanOptions,
): Promise<Report> {
  const { flags } = command;
  const dryRun = options.dryRun || flags.check || flags['dry-run'];
  const isSilent = !(dryRun || flags.verbose || flags.json || process.stderr.isTTY);
  const outcome = await runUntilSignal(
    { ...lists, isSilent },
    { ...options, dryRun, durable: flags.durable },
  );
  const problems = await problemsOf(outcome, command, options.dir as Directory | undefined);
  return reportOf(outcome, problems, command);
}

async function changeWithState(
  { after }: LinkLists,
  command: Command,
  options: PlanOptions,
): Promise<Report> {
  const { flags, values } = command;
  const durable = flags.durable === true;
  const state = new StateFile(values.state as Name, { parents: flags.parents === true, durable });
  function* stored({ after }: Pick<Outcome, 'after'>): Generator<Link> {
    for (const entry of after.entries) yield resultOf(entry) as Link;
  }
  const lists: LinkLists = {
    before: await state.read(values.from as Name),
    after,
    onPlanned: (planned) => flags.check || state.check(stored(planned)),
    onWritten: (written) => state.save(stored(written)),
  };
  const report = await change(lists, command, { ...options, beforeIsStored: true });
  if (!report.ok || !durable || flags.check || flags['dry-run']) return report;
  try {
    state.sync();
  } catch (error) {
    const message = `${(error as Error).message}; the links and the list are in place, but may not outlast a power cut`;
    return {
      ...report,
      ok: false,
      results: [],
      problems: [{ code: 'ERR_MANIFEST', path: null, target: null, message }],
    };
  }
  return report;
}

/** Until the batch is done or undone, a signal only aborts it. */
async function runUntilSignal(lists: LinkLists, options: PlanOptions): Promise<Outcome> {
  const controller = new AbortController();
  const progress = new Progress(lists.after.length + (lists.before?.length ?? 0));
  const abort = (signal: NodeJS.Signals): void => {
    if (controller.signal.aborted) return;
    controller.abort(signal);
    if (!options.dryRun) void progress.end().then(() => say([`${signal}: undoing what was done`]));
  };
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    const onProgress = (done: number): void => void (progress.done = done);
    return await run(lists, { ...options, signal: controller.signal, onProgress });
  } finally {
    for (const signal of SIGNALS) process.off(signal, abort);
    await progress.end();
  }
}

async function problemsOf(
  outcome: Outcome,
  command: Command,
  dir: Directory | undefined,
): Promise<Problem[]> {
  const { flags } = command;
  const wasTyped = isOneTypedLink(command);
  const problems: Problem[] = [];
  for (const entry of outcome.faulty) {
    if ((problems.length + 1) % PROBLEMS_PER_HEAP_CHECK === 0) checkHeap(outcome.faulty.length);
    const failure = failureOf(outcome, entry);
    const job = wasTyped ? await offerJob(linkOf(entry), dir) : undefined;
    if (job) {
      problems.push(problemOf({ ...failure, cure: undefined }, job));
      continue;
    }
    const difference = flags.check
      ? differenceOf(failure, fromByteString(entry.target))
      : undefined;
    const offer =
      wasTyped && !flags.check && !flags.remove && codeOf(failure.errno) === 'EEXIST'
        ? await offerInside(linkOf(entry), failure, flags.relative === true, dir)
        : undefined;
    problems.push(difference ?? problemOf(failure, offer));
  }
  return problems;
}

const isOneTypedLink = ({ job, values }: Command): boolean =>
  'after' in job && values.from === undefined && values['target-directory'] === undefined;

const linkOf = ({ givenPath, givenTarget }: Entry): Link => ({
  path: givenPath as Name,
  target: fromByteString(givenTarget),
});

function reportOf(outcome: Outcome, problems: Problem[], { flags }: Command): Report {
  const { before, after, incomplete, leftovers, interruption } = outcome;
  const reason = interruption?.reason as NodeJS.Signals | NodeJS.ErrnoException | undefined;
  const signal = typeof reason === 'string' ? reason : undefined;
  if (reason) {
    const { code = 'ERR_UNEXPECTED', message } =
      typeof reason === 'string' ? { code: 'ABORT_ERR', message: `stopped by ${reason}` } : reason;
    const isUndone = !describeAftermath(outcome) && !flags.check && !flags['dry-run'];
    const ending = isUndone ? '; all was taken back' : '';
    problems.push({ code, path: null, target: null, message: message + ending });
  }
  const hasVerdicts = !reason && (problems.length === 0 || flags.check === true);
  let { results } = outcome;
  if (!hasVerdicts) results = incomplete.filter((entry) => !isOld(outcome, entry)).map(resultOf);
  else if (problems.length > 0)
    results = after.entries.filter((entry) => !entry.fault).map(resultOf);
  const [removed, left] = (['remove', 'leave'] as const).map((verdict) =>
    before && !flags['make-relative']
      ? hasVerdicts
        ? (specsOf(outcome, verdict) as Link[])
        : []
      : undefined,
  );
  const differs = Boolean(removed?.length) || results.some(({ status }) => status !== 'unchanged');
  return {
    ok: problems.length === 0 && !(flags.check && differs),
    results,
    removed,
    left,
    unrestored: incomplete.filter((entry) => isOld(outcome, entry)).map(linkOf),
    leftovers: leftovers.map(({ path }) => fromByteString(path)),
    problems,
    warnings: [],
    signal,
  };
}

/** What went as it was typed, but probably not as it was meant. */
async function doubts(
  { results, left = [] }: Report,
  command: Command,
  dir: Directory | undefined,
): Promise<string[]> {
  const { flags } = command;
  const warnings =
    flags.verbose || flags.check || flags['dry-run']
      ? []
      : left.map(({ path }) => `${shown(path)} is left, as something else is there`);
  const made = results
    .filter(({ status }) => status !== 'unchanged')
    .slice(0, LINKS_CHECKED_FOR_SENSE);
  const job = made.length > 0 && isOneTypedLink(command) && (await offerJob(made[0] as Link, dir));
  if (job) return [`${shown(made[0].path as Name)} is a link that leads nowhere; ${job}`];
  if (made.length > 0 && !flags.relative) {
    const options = {
      dir,
      mustExist: true,
      dryRun: true,
      replace: true,
      backup: true,
      parents: true,
    };
    for (const entry of (await run({ after: made as Link[] }, options)).faulty) {
      const { path, target } = linkOf(entry);
      const pointsAtItself = String(path).includes('/') && entry.target === entry.node.name;
      if (!pointsAtItself && entry.fault?.cure?.option !== 'relative') continue;
      warnings.push(
        `${shown(path)} -> ${shown(target)} leads nowhere, as a target is read from the link's ` +
          'directory. You likely meant -r: run it again with -rf',
      );
    }
  }
  return warnings.slice(0, MAX_WARNINGS);
}
