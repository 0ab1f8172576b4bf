// --make-relative lists the links, and then repoints the absolute links in one batch.
import { auditSymlinks, type Directory, openDirectory, updateSymlinks } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { change } from '../change/change.js';
import { toByteString, type Link, type Name } from '../common/names.js';
import type { Report } from '../output/report.js';
import { inPlace } from '../arguments/place.js';
import { listOptionsOf, warningOnFarLink } from './list.js';

export async function makeRelative(paths: Name[], command: Command): Promise<Report> {
  const warnings = new Set<string>();
  const report = await rewrite(paths, command, (path) => warnings.add(warningOnFarLink(path)));
  report.warnings.push(...warnings);
  // A link that two PATHs reach is found twice, and its second result is `unchanged`.
  return { ...report, results: report.results.filter(({ status }) => status !== 'unchanged') };
}

function rewrite(
  paths: Name[],
  command: Command,
  onFarLink: (path: Name) => void,
): Promise<Report> {
  const { flags, values } = command;
  const into = values.into ?? (values.root === undefined ? '.' : undefined);
  const find = async (dir: Directory | undefined, into?: Name): Promise<Link[]> => {
    const options = { ...listOptionsOf(command, dir), into };
    const links = await auditSymlinks(paths, options, { avoidsAbsoluteLinks: true, onFarLink });
    return links.filter(({ target }) => String(target).startsWith('/'));
  };
  // The links are passed as the old list too, so a link is repointed only if it still holds the
  // target that the listing found.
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
    // --beneath refuses every absolute target, so the new targets are worked
    // out without confinement.
    const inside = new Set((await find(dir)).map(({ path }) => toByteString(path)));
    const free = await openDirectory('.', { dir: dir?.fd });
    try {
      const before = (await find(free, into)).filter(({ path }) => inside.has(toByteString(path)));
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
