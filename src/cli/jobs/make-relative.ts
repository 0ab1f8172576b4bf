// --make-relative lists the links, and then repoints the absolute links in one batch.
import { type Directory, listSymlinks, openDirectory, updateSymlinks } from '../../library.js';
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

export const makeRelative = (paths: Name[], command: Command): Promise<Report> =>
  inPlace(command, (dir) => rewrite(paths, command, dir));

async function rewrite(paths: Name[], command: Command, dir?: Directory): Promise<Report> {
  const { flags, values } = command;
  const into = values.into ?? (values.root === undefined ? '.' : undefined);
  const warnings = new Set<string>();
  const elsewhere = new Set<string>();
  const listing = { dir, into: flags.beneath ? undefined : into };
  const { links: all, omissions } = await findLinks(paths, command, listing, {
    avoidsAbsoluteLinks: true,
    onFarLink: (path) => warnings.add(warningOnFarLink(path)),
    onElsewhere: (link) => qualifies(link) && elsewhere.add(toByteString(link.path)),
  });
  const links = all.filter(qualifies);
  await omissions.refuseMisses(links, paths);
  const isFromOutside = namesItsRoot(dir);
  const stray = links.find(({ target, state }) => state !== 'ok' && isFromOutside(target));
  if (stray) {
    throw usageMistake(
      `${arrow(stray)} names the directory of --root itself, so as part of an image it would be broken. Type -C in place of --root, or add --skip=${shown(stray.path)}`,
    );
  }

  // The links are passed as the old list too, so a link is repointed only if it still holds the
  // target that the listing found.
  const batch = flags.beneath
    ? await planUnconfined(links, into, dir)
    : { before: links, after: links };
  const report = await change(batch, command, {
    dir,
    beforeIsStored: true,
    keepOwners: process.geteuid?.() === 0,
    relative: flags.beneath ? undefined : 'literal',
  });
  const left = elsewhere.size + links.length - batch.before.length;
  if (left > 0) {
    warnings.add(
      `${left} absolute ${left === 1 ? 'link is' : 'links are'} left, for pointing elsewhere. For links into another directory, add --into DIR. For a system image, use --root`,
    );
  }
  // A link that two PATHs reach is found twice, and its second result is `unchanged`.
  const results = report.results.filter(({ status }) => status !== 'unchanged');
  return { ...report, results, warnings: [...report.warnings, ...warnings] };
}

/**
 * --beneath refuses every absolute target, so where each leads is worked out without confinement.
 * That looks only at `links`, which a confined listing has found, and changes nothing.
 */
async function planUnconfined(
  links: Link[],
  into: Name | undefined,
  confined: Directory | undefined,
): Promise<{ before: Link[]; after: Link[] }> {
  const dir = await openDirectory('.', { dir: confined?.fd });
  try {
    const paths = links.map(({ path }) => path);
    const before = (await listSymlinks(paths, { dir, into, depth: 0 })).filter(qualifies);
    const plan = await updateSymlinks(before, before, { dir, relative: 'literal', dryRun: true });
    return { before, after: plan.links };
  } finally {
    await dir.close();
  }
}
