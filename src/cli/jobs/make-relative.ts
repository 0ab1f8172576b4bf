// --make-relative lists the links, and then repoints the absolute links in one batch.
import { type Directory, openDirectory, updateSymlinks } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { inPlace } from '../arguments/place.js';
import { change } from '../change/change.js';
import { usageMistake } from '../mistake.js';
import { type Link, type Name, shown, toByteString } from '../names.js';
import { findLinks, warningOnFarLink } from '../listing/find.js';
import { namesItsRoot } from '../listing/kept.js';
import { arrow, type Report } from '../output/report.js';

/** A link to /dev/null masks a unit or the like, wherever its tree is moved. */
const qualifies = ({ target }: Link): boolean =>
  String(target).startsWith('/') && target !== '/dev/null';

export async function makeRelative(paths: Name[], command: Command): Promise<Report> {
  const warnings = new Set<string>();
  const report = await inPlace(command, (dir) => rewrite(paths, command, dir, warnings));
  // A link that two PATHs reach is found twice, and its second result is `unchanged`.
  const results = report.results.filter(({ status }) => status !== 'unchanged');
  return { ...report, results, warnings: [...report.warnings, ...warnings] };
}

async function rewrite(
  paths: Name[],
  command: Command,
  dir: Directory | undefined,
  warnings: Set<string>,
): Promise<Report> {
  const { flags, values } = command;
  // The links are passed as the old list too, so a link is repointed only if it still holds the
  // target that the listing found.
  const options = { dir, beforeIsStored: true, keepOwners: process.geteuid?.() === 0 };
  const into = values.into ?? (values.root === undefined ? '.' : undefined);
  const find = (dir: Directory | undefined, into?: Name): Promise<Link[]> =>
    findAbsolute(paths, command, { dir, into }, warnings);
  if (!flags.beneath) {
    const links = await find(dir, into);
    return change({ before: links, after: links }, command, { ...options, relative: 'literal' });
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
    return await change({ before, after: links }, command, options);
  } finally {
    await free.close();
  }
}

/** Returns the links to rewrite, and adds to `warnings` what the user may not expect of them. */
async function findAbsolute(
  paths: Name[],
  command: Command,
  options: { dir: Directory | undefined; into: Name | undefined },
  warnings: Set<string>,
): Promise<Link[]> {
  const elsewhere = new Set<string>();
  const { links: all, omissions } = await findLinks(paths, command, options, {
    avoidsAbsoluteLinks: true,
    onFarLink: (path) => warnings.add(warningOnFarLink(path)),
    onElsewhere: (link) => qualifies(link) && elsewhere.add(toByteString(link.path)),
  });
  const links = all.filter(qualifies);
  await omissions.refuseMisses(links, paths);
  const isFromOutside = namesItsRoot(options.dir);
  const stray = links.find(({ target, state }) => state !== 'ok' && isFromOutside(target));
  if (stray) {
    throw usageMistake(
      `${arrow(stray)} names the directory of --root itself, so as part of an image it would be broken. Type -C in place of --root, or add --skip=${shown(stray.path)}`,
    );
  }
  if (elsewhere.size > 0) {
    const count =
      elsewhere.size === 1 ? '1 absolute link is' : `${elsewhere.size} absolute links are`;
    warnings.add(
      `${count} left, for pointing elsewhere. For links into another directory, add --into DIR. For a system image, use --root`,
    );
  }
  return links;
}
