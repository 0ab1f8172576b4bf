// --make-relative lists the links, and then repoints the absolute links in one batch.
import { type Directory, openDirectory, updateSymlinks } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { inPlace } from '../arguments/place.js';
import { change } from '../change/change.js';
import { type Link, type Name, shown, toByteString } from '../common/names.js';
import { warningOnElsewhere } from '../listing/elsewhere.js';
import { findLinks, warningOnFarLink } from '../listing/find.js';
import { noteOnExclude, warningOnExpansion, warningOnIdleSkip } from '../listing/misses.js';
import type { Report } from '../output/report.js';

const isAbsolute = ({ target }: Link): boolean => String(target).startsWith('/');

/** systemd knows a masked unit by this very text. */
const isMask = ({ target }: Link): boolean => target === '/dev/null';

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
  const isImage = command.values.root !== undefined;
  const qualifies = (link: Link): boolean => isAbsolute(link) && !(isImage && isMask(link));
  const elsewhere = new Map<string, Name>();
  const { links: all, omissions } = await findLinks(paths, command, options, {
    avoidsAbsoluteLinks: true,
    onFarLink: (path) => warnings.add(warningOnFarLink(path)),
    onIdleSkip: (path) => warnings.add(warningOnIdleSkip(path)),
    onElsewhere: (link) => qualifies(link) && elsewhere.set(toByteString(link.path), link.target),
  });
  const links = all.filter(qualifies);
  const mask = options.into === undefined ? undefined : links.find(isMask);
  const notes = [
    ...(await warningOnElsewhere([...elsewhere.values()], paths, command, options.dir)),
    ...noteOnExclude(links, omissions),
    ...(links.length > 0 ? warningOnExpansion(command, omissions) : []),
    ...(mask ? [warningOnMask(mask)] : []),
  ];
  for (const note of notes) warnings.add(note);
  return links;
}

const warningOnMask = ({ path }: Link): string =>
  `${shown(path)} -> /dev/null no longer masks a systemd unit once it is relative. With --root, such links are kept`;
