// A run with --state. Its promise: only links that an earlier run listed are removed, and none of
// those is forgotten. The steps, and what a kill leaves at each:
//
// 1. Take the lock beside FILE, making its directory if need be. The kernel frees the lock, and the
//    next run clears its empty file away.
// 2. Read FILE, see that it belongs to this tree, and plan. Nothing has changed.
// 3. If links are to be made, have FILE list the old ones and the new. FILE is replaced in one
//    rename, so it is whole. It may list links that were never made, which a later run passes over.
// 4. Change the links. Each is old or new, and FILE lists both.
// 5. Have FILE list the new links, and old ones that were out of reach. An uninstall removes it.
//
// After a failure the links are undone, and then FILE.
//
// The list may change where FILE's own path leads, as `.local -> dotfiles/local` does. That shows
// in step 2, and the run then starts again with a lock in both places.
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

/** Each is for another run that has moved FILE, or made or removed its directory. */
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
 * Undefined if the run has to start again. It has then changed nothing. `said` has the warnings
 * that earlier starts gave.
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

  // Step 2: read the state file, and see that it belongs to this tree.
  file.refuseIfList(after);
  const source = files.sourceFor(file);
  // A file that is about to be overwritten must be this tree's too.
  if (files.divertedTo?.exists && files.divertedTo !== source)
    await adoptFrom(files.divertedTo, workplace);
  const { links: before, warnings, isBooted } = await adoptFrom(source, workplace);
  const isGuess = warnings.length > 0;
  if (source.isBlank) warnings.push(warningOnEmptyFile(source.name));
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
        // Step 3: list the old links and the new. `change` then takes step 4, and changes the links.
        onWriting: () => recorder.listBoth(),
        // Step 5: list only the new links, and old ones that were out of reach.
        onWritten: (lists, wasRevised) => recorder.listNew(lists, wasRevised),
      },
      command,
      { ...options, beforeIsStored: true },
    );
  } catch (error) {
    if (error instanceof StartAgain) return undefined;
    throw error;
  }
  if (report.ok) return recorder.finish(report);
  // FILE goes on listing what could not be undone.
  if (report.results.length === 0) report.warnings.push(...recorder.takeBack());
  // With no directory for a lock, it may have met the links of a run that started meanwhile.
  return files.wasOvertaken(file) ? undefined : report;
}

const adoptFrom = ({ name, links, location }: StateFile, workplace: Workplace): Promise<Adopted> =>
  adopt({ use: 'state', name: shown(name), links, location }, workplace);
