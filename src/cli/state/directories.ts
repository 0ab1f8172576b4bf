// The directories that -p makes for FILE, and who gets them.
import fs from 'node:fs';
import { posix } from 'node:path';
import { fchown, type PlanOptions } from '../../library.js';
import { tolerating } from '../common/tolerate.js';
import { bytes, codeOfError, statusOf, unlessGone, withFile } from './paths.js';

type Owner = PlanOptions['owner'];

/** Adds each to `made` as it goes, so that a failure halfway can be taken back. */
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
 * Whoever can edit FILE chooses what root removes. So the owner of the links gets only what is in a
 * directory of theirs, where they could have replaced it anyway.
 */
export function giveIfTheirs(fd: number, directory: string, owner: Owner): void {
  if (owner?.uid === undefined || statusOf(directory)?.uid !== owner.uid) return;
  fchown(fd, owner.uid, owner.gid ?? -1);
}

/** That user may have swapped it by now, so what was opened is what is looked at. */
function giveAway(path: string, owner: Owner): void {
  withFile(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW, (fd) => {
    const opened = statusOf('/proc/self/fd') ? `/proc/self/fd/${fd}` : path;
    if (fs.readdirSync(bytes(opened)).length === 0) giveIfTheirs(fd, `${opened}/..`, owner);
  });
}
