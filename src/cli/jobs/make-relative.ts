// --make-relative: a listing, and then an update of its absolute links.
import { auditSymlinks, type Directory, openDirectory, updateSymlinks } from '../../library.js';
import type { Command } from '../command.js';
import { change } from '../change.js';
import { latin1Of, type Link, type Name } from '../names.js';
import type { Report } from '../output.js';
import { inPlace } from '../place.js';
import { listOptionsOf } from './list.js';

export function makeRelative(paths: Name[], command: Command): Promise<Report> {
  const { flags, values } = command;
  const into = values.into ?? (values.root === undefined ? '.' : undefined);
  const find = async (dir: Directory | undefined, into?: Name): Promise<Link[]> => {
    const options = { ...listOptionsOf(command, dir), into };
    const links = await auditSymlinks(paths, options, { takesAnyPath: true });
    return links.filter(({ target }) => String(target).startsWith('/'));
  };
  // As the old list, they are repointed only if they still hold what was found.
  const options = { beforeIsStored: true, keepOwners: process.geteuid?.() === 0 };

  return inPlace(command, async (dir) => {
    if (!flags.beneath) {
      const links = await find(dir, into);
      return change({ before: links, after: links }, command, {
        ...options,
        dir,
        relative: 'literal',
      });
    }
    // No absolute target stays beneath a directory, so the new ones are worked out unconfined.
    const inside = new Set((await find(dir)).map(({ path }) => latin1Of(path)));
    const free = await openDirectory('.', { dir: dir?.fd });
    try {
      const before = (await find(free, into)).filter(({ path }) => inside.has(latin1Of(path)));
      const { links } = await updateSymlinks(before, before, {
        dir: free,
        relative: 'literal',
        dryRun: true,
      });
      return await change({ before, after: links }, command, { ...options, dir });
    } finally {
      await free.close();
    }
  });
}
