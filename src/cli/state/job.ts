// A run with --state. The state file lists the links that earlier runs made. A run removes only
// links that the state file lists, and must not forget any of them, even if the run is killed.
// These are the steps, with what a kill leaves at each step:
//
// 1. Take the lock beside the state file, making its directory if need be. After a kill the kernel
//    frees the lock, and the next run removes the empty lock file.
// 2. Read the state file, check that it belongs to this tree, and plan. Nothing has changed yet.
// 3. If links are to be made, write both the old links and the new to the state file. One rename
//    replaces the file, so it is never half written. After a kill it may list links that were never
//    made, which a later run passes over.
// 4. Change the links. After a kill some are old and some new, and the state file lists them all.
// 5. Write only the new links to the state file, and any old links that were out of reach. An
//    uninstall removes the file, unless such old links remain.
//
// If only the layout or the record keys would change, step 3 writes the final list, and ignores a
// failure to do so. After any other failure the links are undone first, and then the state file is
// put back.
//
// The new links may change where the state file's own path leads, as `.local -> dotfiles/local`
// does for `.local/state`. The plan in step 2 shows this, and the run then starts again, with a
// lock in the new place and, if its directory exists, in the old. (If a link that the run removes
// still stands on the new path, the run instead looks that path up in step 5.) A run also starts
// again if step 1 put off making the state file's directory because the list might link it.
//
// `StateFile` reads and writes the file at one place. `LockedFiles` takes the locks, `adopt` checks
// the tree against the run's `Workplace`, and `Recorder` takes steps 3 and 5 with the lists
// that `Remembered` works out.
import type { PlanOptions } from '../../library.js';
import { change } from '../change/change.js';
import { warningOnEmptyFile } from '../manifest/read.js';
import { type Link, shown } from '../common/names.js';
import { failureReport, type Report, warn } from '../output/report.js';
import { catchingSignals } from '../common/signals.js';
import { type Adopted, adopt } from './whose-tree.js';
import type { StateFile } from './file.js';
import { LockedFiles } from './locked-files.js';
import { Recorder, StartAgain } from './recorder.js';
import type { Workplace } from './workplace.js';

/**
 * How many times a run may start. A run starts again when its plan needs another lock, and whenever
 * another run moves the state file, or makes or removes the state file's directory.
 */
const MAX_STARTS = 100;

export function changeWithState(
  after: Link[],
  workplace: Workplace,
  options: PlanOptions,
): Promise<Report> {
  return catchingSignals(async (signal) => {
    const files = new LockedFiles(workplace.command, after, options.owner, signal);
    const said = new Set<string>();
    try {
      for (let start = 0; start < MAX_STARTS; start++) {
        const report = await runOnce(files, after, workplace, { ...options, signal }, said);
        if (report) return { ...report, signal: signal.reason as NodeJS.Signals | undefined };
      }
      return failureReport('EBUSY', 'other runs keep moving the state file');
    } finally {
      files.leave();
    }
  });
}

/**
 * Takes the five steps once. Returns undefined if the run has to start again, in which case it has
 * changed nothing. `said` holds the warnings that earlier starts printed, so that none is repeated.
 */
async function runOnce(
  files: LockedFiles,
  after: Link[],
  workplace: Workplace,
  options: PlanOptions,
  said: Set<string>,
): Promise<Report | undefined> {
  const { command } = workplace;
  // Step 1: take the lock.
  const file = await files.enter();
  if (options.signal?.aborted) {
    return failureReport('ABORT_ERR', `stopped by ${String(options.signal.reason)}`);
  }
  if (!file) return undefined;

  // Step 2: read the state file, and check that it belongs to this tree.
  file.refuseIfList(after);
  const source = files.sourceFor(file);
  // If a file is already at the place where the state file will end up, the run will overwrite that
  // file, so it must belong to this tree too.
  const { divertedTo } = files;
  if (divertedTo?.exists) await adoptFrom(divertedTo, workplace);
  const { links: before, warnings, isBooted } = await adoptFrom(source, workplace);
  const isGuess = warnings.length > 0;
  if (source.isBlank) warnings.push(warningOnEmptyFile(source.name));
  if (command.flags.remove && !source.exists) {
    warnings.push(`${shown(source.name)} does not exist, so nothing is removed`);
  }
  await warn(warnings.filter((warning) => !said.has(warning)));
  for (const warning of warnings) said.add(warning);
  if (!before) return change({ before: [], after }, command, options);

  const recorder = new Recorder(files, file, { before, after, isBooted, isGuess }, workplace);
  let report: Report;
  try {
    report = await change(
      {
        before,
        after,
        // The end of step 2: with the plan made, work out what the state file is to list.
        onPlanned: (planned) => recorder.plan(planned),
        // Step 3: list the old links and the new. `change` then changes the links, which is step 4.
        onWriting: () => recorder.listBoth(),
        // Step 5: list only the new links, and old ones that were out of reach.
        onWritten: (_, wasRevised) => recorder.listNew(wasRevised),
      },
      command,
      { ...options, beforeIsStored: true },
    );
  } catch (error) {
    if (error instanceof StartAgain) return undefined;
    throw error;
  }
  if (report.ok) return recorder.finish(report);
  // Put the state file back, unless some new links could not be undone and must stay listed.
  if (report.results.length === 0) report.warnings.push(...recorder.takeBack());
  // A run has no lock while the state file's directory is missing. If another run has made that
  // directory meanwhile, this run may have failed on the other run's links, so it starts again.
  return files.wasOvertaken(file) ? undefined : report;
}

const adoptFrom = ({ name, links, location }: StateFile, workplace: Workplace): Promise<Adopted> =>
  adopt({ use: 'state', name: shown(name), links, location }, workplace);
