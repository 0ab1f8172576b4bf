// The jobs that make and remove links.
import {
  type BatchOptions,
  checkPermission,
  codeOf,
  describeAftermath,
  type Directory,
  type Entry,
  failureOf,
  fromByteString,
  isOld,
  type Outcome,
  resultOf,
  specsOf,
} from '../library.js';
import { differenceOf, offerInside, problemOf } from './advice.js';
import type { Command } from './command.js';
import { refuseLiteralHome, warningsOnHome } from './home.js';
import { type Link, type Name, shown } from './names.js';
import { type Problem, type Report, say } from './output.js';
import { ownerOf } from './owner.js';
import { inPlace, tryDirectory } from './place.js';
import { Progress } from './progress.js';
import { type LinkLists, run } from './run.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** A person at a terminal needs an example, not every case. */
const LINKS_CHECKED_FOR_SENSE = 1000;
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
    const outcome = await runUntilSignal(lists, {
      dir,
      owner,
      replace: flags.force,
      backup: flags.backup,
      parents: flags.parents,
      relative: flags.relative,
      mustExist: flags['must-exist'],
      contained: flags.contained,
      durable: flags.durable,
      ordered: !flags.unordered,
      dryRun: flags.check || flags['dry-run'],
    });
    const report = reportOf(outcome, await problemsOf(outcome, command, dir), command);
    if (isJson) report.warnings.push(...warningsOnHome(lists.after));
    if (report.ok && process.stderr.isTTY) {
      report.warnings.push(...(await doubts(report, command, dir)));
    }
    return report;
  });
}

/** Until the batch is done or undone, a signal only aborts it. */
async function runUntilSignal(lists: LinkLists, options: BatchOptions): Promise<Outcome> {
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
  { flags, values }: Command,
  dir: Directory | undefined,
): Promise<Problem[]> {
  const wasTyped = values.from === undefined && values['target-directory'] === undefined;
  const problems: Problem[] = [];
  for (const entry of outcome.faulty) {
    const failure = failureOf(outcome, entry);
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

const linkOf = ({ givenPath, givenTarget }: Entry): Link => ({
  path: givenPath as Name,
  target: fromByteString(givenTarget),
});

function reportOf(outcome: Outcome, problems: Problem[], { flags }: Command): Report {
  const { before, after, incomplete, leftovers, interruption } = outcome;
  const signal = interruption?.reason as NodeJS.Signals | undefined;
  if (signal) {
    const isClean = describeAftermath(outcome) === undefined;
    const message = `stopped by ${signal}${isClean && !flags.check && !flags['dry-run'] ? '; all was taken back' : ''}`;
    problems.push({ code: 'ABORT_ERR', path: null, target: null, message });
  }
  const hasVerdicts = !signal && (problems.length === 0 || flags.check === true);
  const listed = hasVerdicts
    ? after.entries.filter((entry) => !entry.fault)
    : incomplete.filter((entry) => !isOld(outcome, entry));
  const results = listed.map(resultOf);
  const [removed, left] = (['remove', 'leave'] as const).map(
    (verdict) => before && (hasVerdicts ? (specsOf(outcome, verdict) as Link[]) : []),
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
  { flags }: Command,
  dir: Directory | undefined,
): Promise<string[]> {
  const warnings =
    flags.verbose || flags.check || flags['dry-run']
      ? []
      : left.map(({ path }) => `${shown(path)} is left, as something else is there`);
  const made = results
    .filter(({ status }) => status !== 'unchanged')
    .slice(0, LINKS_CHECKED_FOR_SENSE);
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
