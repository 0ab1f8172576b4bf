// --state: waits for this run's turn at the state file, and then hands over to `run.ts`.
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import type { ChangeOptions } from '../change/change.js';
import { catchingSignals } from '../signals.js';
import type { HomeLink } from '../manifest/home.js';
import { failureReport, type Report } from '../output/report.js';
import { StateFile } from './file.js';
import { Lock } from './lock.js';
import { runWithState } from './run.js';

/** A run starts again whenever another makes or removes the state file's directory under it. */
const MAX_STARTS = 100;

export function changeWithState(
  after: HomeLink[],
  command: Command,
  options: ChangeOptions,
): Promise<Report> {
  return catchingSignals(async (signal) => {
    let report: Report | undefined;
    for (let start = 0; start < MAX_STARTS && !report && !signal.aborted; start++) {
      report = await takeTurn(after, command, { ...options, signal }, signal);
    }
    const reason = signal.reason as NodeJS.Signals | undefined;
    report ??= reason
      ? failureReport('ABORT_ERR', `stopped by ${reason}`)
      : failureReport('EBUSY', "other runs keep changing the state file's directory");
    return { ...report, signal: reason };
  });
}

/** Returns undefined, having changed nothing, if the run has to start again. */
async function takeTurn(
  after: HomeLink[],
  command: Command,
  options: ChangeOptions,
  signal: AbortSignal,
): Promise<Report | undefined> {
  const find = (): StateFile => new StateFile(command, options.owner);
  const first = find();
  if (isDryRun(command.flags)) return runWithState(first, after, command, options);
  if (first.lacksDirectory) {
    // The lock needs the directory, but the list may want a link there. A dry run shows that.
    const asTrial = { ...command, flags: { ...command.flags, 'dry-run': true } };
    const trial = await runWithState(first, after, asTrial, options);
    if (!find().lacksDirectory) return undefined;
    if (!trial.ok || command.flags.remove) return trial;
  }
  const lock = new Lock(first);
  try {
    first.makeDirectories();
    if (!(await lock.take(signal))) return undefined;
    const file = new StateFile(command, options.owner, lock, first.made);
    if (file.path !== first.path || file.lacksDirectory) return undefined;
    const report = await runWithState(file, after, command, options);
    if (report.ok && lock.isUsable) file.removeSpares();
    return report;
  } finally {
    lock.release();
    first.removeDirectoriesIfEmpty();
  }
}
