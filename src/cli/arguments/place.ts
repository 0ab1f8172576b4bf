import { checkPermission, type Directory, listSymlinks, openDirectory } from '../../library.js';
import type { Command } from './command.js';
import type { Name } from '../names.js';

/**
 * Opens the directory that the flags name, runs `job` with it, and closes it. `job` gets undefined
 * if it is to work from the working directory, unconfined.
 */
export async function inPlace<T>(
  { flags: { beneath }, values: { directory, root }, fd }: Command,
  job: (dir: Directory | undefined) => Promise<T>,
): Promise<T> {
  // A batch does not check this itself, and every job comes through here.
  checkPermission();
  const path = root ?? directory;
  const dir =
    path !== undefined || fd !== undefined || beneath
      ? await openDirectory(path ?? '.', { dir: fd, beneath, root: root !== undefined })
      : undefined;
  try {
    return await job(dir);
  } finally {
    await dir?.close();
  }
}

/** Returns 'ok' if `path` leads to a directory, or else the code of the error from opening it. */
export async function tryDirectory(path: Name, dir: Directory | undefined): Promise<string> {
  try {
    await (await openDirectory(path, { dir })).close();
    return 'ok';
  } catch (error) {
    return String((error as NodeJS.ErrnoException).code);
  }
}

/** Whether `path` names anything, even a dangling link. */
export const exists = (path: Name, dir: Directory | undefined): Promise<boolean> =>
  listSymlinks(path, { dir, depth: 0 }).then(
    () => true,
    () => false,
  );
