// Opens a list or a state file, and makes sure on SMB that it is the file that has the name now.
//
// Linux keeps a file on SMB open for a second after it is closed, and gives that handle to the next
// open with the same path and flags. If another client has swapped the directory in between, a read
// gives the old file's bytes, cut or padded to the new file's size. Only the newest handle is
// reused, so the file is opened twice with different flags, and the second open always goes to the
// server. That open gives the new file, or EINVAL if the client still confuses the two files.
import fs from 'node:fs';
import type { Location } from '../../library.js';
import { manifestMistake } from '../mistake.js';
import type { Name } from '../names.js';

export function openToRead(path: Name, { isOnSmb }: Location, flags = 0): number {
  if (!isOnSmb || !fs.statSync(path).isFile()) return fs.openSync(path, flags);
  let first: number | undefined;
  try {
    first = fs.openSync(path, flags);
    return fs.openSync(path, flags | fs.constants.O_SYNC);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EINVAL') throw error;
    throw manifestMistake(
      'it was replaced on the SMB server, and this machine still has the old file open. Wait a few seconds and run again, or mount with closetimeo=0',
    );
  } finally {
    if (first !== undefined) fs.closeSync(first);
  }
}
