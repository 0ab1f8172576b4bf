// Gives a new state file and its new directories to the user of --owner.
import fs from 'node:fs';
import { type EnsureOptions, fchown } from '../../library.js';
import { bytes, statusOf, withFile } from './paths.js';

export type Owner = EnsureOptions['owner'];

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
 * That user may have swapped the directory since it was made, so the checks are made on the
 * directory that was opened, where /proc allows, and not on its path.
 */
export function giveDirectory(path: string, owner: Owner): void {
  if (owner?.uid === undefined) return;
  withFile(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW, (fd) => {
    const opened = statusOf('/proc/self/fd') ? `/proc/self/fd/${fd}` : path;
    if (fs.readdirSync(bytes(opened)).length === 0) giveIfTheirs(fd, `${opened}/..`, owner);
  });
}
