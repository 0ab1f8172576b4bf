// --make-relative: a listing, and then an update of its absolute links.
import { auditSymlinks, type Directory, openDirectory, resultOf } from '../../library.js';
import type { Command } from '../command.js';
import { change } from '../link.js';
import { latin1Of, type Link, type Name } from '../names.js';
import type { Report } from '../output.js';
import { inPlace } from '../place.js';
import { run } from '../run-batch.js';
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
  const literal = { ...options, relative: 'literal' as const };

  return inPlace(command, async (dir) => {
    if (!flags.beneath) {
      const links = await find(dir, into);
      return change({ before: links, after: links }, command, { ...literal, dir });
    }
    // No absolute target stays beneath a directory, so the new ones are worked out unconfined.
    const inside = new Set((await find(dir)).map(({ path }) => latin1Of(path)));
    const free = await openDirectory('.', { dir: dir?.fd });
    try {
      const before = (await find(free, into)).filter(({ path }) => inside.has(latin1Of(path)));
      const dry = { ...literal, dir: free, dryRun: true };
      const { after, faulty } = await run({ before, after: before }, dry);
      if (faulty.length > 0) return await change({ before, after: before }, command, dry);
      const rewritten = after.entries.map(resultOf) as Link[];
      return await change({ before, after: rewritten }, command, { ...options, dir });
    } finally {
      await free.close();
    }
  });
}
