// Makes and removes the directories that -p creates for the state file, and decides whether those
// directories and the state file are given to the user of --owner.
import fs from 'node:fs';
import { posix } from 'node:path';
import { fchown, type PlanOptions } from '../../library.js';
import { tolerating } from '../common/tolerate.js';
import { bytes, codeOfError, statusOf, unlessGone, withFile } from './paths.js';

type Owner = PlanOptions['owner'];

/** Adds each directory to `made` at once, so that the caller can remove them after a failure. */
export function makeDirectories(missing: string[], owner: Owner, made: string[]): void {
  for (const path of missing) {
    try {
      if (!unlessGone(posix.dirname(path), () => fs.mkdirSync(bytes(path)))) return;
    } catch (error) {
      if (codeOfError(error) === 'EEXIST') continue;
      throw error;
    }
    made.push(path);
    if (owner?.uid !== undefined) giveAway(path, owner);
  }
}

export function removeDirectories(made: string[]): void {
  for (const path of made.toReversed()) tolerating(() => fs.rmdirSync(bytes(path)));
}

/**
 * Gives the file or directory `fd` to `owner`, but only if that user owns its parent, `directory`.
 * Whoever can edit the state file chooses which links root removes, so the user gets only what they
 * could have replaced anyway.
 */
export function giveIfTheirs(fd: number, directory: string, owner: Owner): void {
  if (owner?.uid === undefined || statusOf(directory)?.uid !== owner.uid) return;
  fchown(fd, owner.uid, owner.gid ?? -1);
}

/**
 * Gives a new directory to `owner`. That user may have swapped the directory since it was made, so
 * the checks are made on the directory that was opened, where /proc allows, and not on its path.
 */
function giveAway(path: string, owner: Owner): void {
  withFile(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW, (fd) => {
    const opened = statusOf('/proc/self/fd') ? `/proc/self/fd/${fd}` : path;
    if (fs.readdirSync(bytes(opened)).length === 0) giveIfTheirs(fd, `${opened}/..`, owner);
  });
}
