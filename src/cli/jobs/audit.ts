// --audit, with or without --remove.
import type { Directory, LinkInfo } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { inPlace } from '../arguments/place.js';
import { change } from '../change/change.js';
import { type Link, type Name, quoted } from '../names.js';
import { findLinks, warningOnFarLink, withOfferToSkip } from '../listing/find.js';
import { sortOut } from '../listing/kept.js';
import { printPaths } from '../listing/print0.js';
import { arrow, printJson, type Problem, type Report, say } from '../output/report.js';
import { Colour, painter, write } from '../output/streams.js';

type Finding = 'dangling' | 'loop' | 'outside';

function findingOf({ state, outside }: LinkInfo, { flags }: Command): Finding | undefined {
  if (state === 'dangling' || state === 'loop') return state;
  return flags.contained && outside ? 'outside' : undefined;
}

/** Prints the bad links. Returns true if there are none and every link could be judged. */
export const audit = (paths: Name[], command: Command): Promise<boolean> =>
  inPlace(command, (dir) => auditIn(dir, paths, command));

async function auditIn(
  dir: Directory | undefined,
  paths: Name[],
  command: Command,
): Promise<boolean> {
  const { flags } = command;
  const errors: Problem[] = [];
  const exits = new Map<LinkInfo, Link>();
  const { links: all, omissions } = await findLinks(
    paths,
    command,
    {
      dir,
      onError: (error) =>
        errors.push({
          code: error.code,
          path: error.path,
          target: null,
          message: withOfferToSkip(error),
        }),
    },
    { onExit: (link, exit) => exits.set(link, exit) },
  );
  const results = all.filter((link) => findingOf(link, command));
  const unread = errors.length;
  for (const link of all) {
    if (link.state === 'unknown' && !findingOf(link, command)) {
      errors.push(cannotFollow(link, command));
    }
  }
  const ok = results.length + errors.length === 0;

  if (flags.json) {
    await printJson(ok, { results, errors });
  } else if (flags.print0) {
    await omissions.refuseMisses(results, paths);
    await printPaths(results, command, dir);
  } else {
    const paint = painter(process.stdout);
    const line = (link: LinkInfo): string => {
      const finding = findingOf(link, command);
      const exit = finding === 'outside' && exits.get(link);
      const label = paint(finding ? Colour.red : Colour.faint, (finding ?? link.state).padEnd(8));
      return `${label} ${arrow(link)}${exit ? ` (leaves at ${arrow(exit)})` : ''}\n`;
    };
    await write(process.stdout, (flags.verbose ? all : results).map(line));
  }
  await say(errors.map(({ message }) => message));
  if (!ok) await say([countOf(results, unread, errors.length - unread, command)]);
  return ok;
}

function cannotFollow({ path, target, outside }: LinkInfo, { flags }: Command): Problem {
  const [code, why] =
    flags.beneath && outside
      ? ['EXDEV', 'it leaves the directory that it must stay beneath']
      : ['EACCES', 'no permission to search a directory on its way'];
  const message = `${code}: cannot follow link ${quoted(path)}: ${why}`;
  return { code, path, target, message: withOfferToSkip({ message, path }) };
}

export function removeFindings(paths: Name[], command: Command): Promise<Report> {
  return inPlace(command, async (dir) => {
    const warnings: string[] = [];
    const { links, omissions } = await findLinks(
      paths,
      command,
      { dir },
      {
        writes: !isDryRun(command.flags),
        onFarLink: (path) => warnings.push(warningOnFarLink(path)),
      },
    );
    const findings = links.filter((link) => findingOf(link, command) ?? link.state === 'unknown');
    const { sure, kept } = await sortOut(findings, command, dir);
    await omissions.refuseMisses(sure, paths);
    const report = await change({ before: sure, after: [] }, command, { dir });
    return { ...report, kept, warnings: [...report.warnings, ...warnings] };
  });
}

function countOf(
  results: LinkInfo[],
  unread: number,
  unfollowed: number,
  command: Command,
): string {
  const counts = { dangling: 0, loop: 0, outside: 0 };
  for (const link of results) counts[findingOf(link, command) as Finding]++;
  const parts = [
    counts.dangling && `${counts.dangling} dangling`,
    counts.loop && `${counts.loop} in a loop`,
    counts.outside && `${counts.outside} leading outside`,
  ];
  const links = `found ${results.length} bad ${results.length === 1 ? 'link' : 'links'}`;
  return [
    results.length > 0 ? `${links}: ${parts.filter(Boolean).join(', ')}` : links,
    unread > 0 && `${unread} ${unread === 1 ? 'directory' : 'directories'} could not be read`,
    unfollowed > 0 && `${unfollowed} ${unfollowed === 1 ? 'link' : 'links'} could not be followed`,
  ]
    .filter(Boolean)
    .join('; ');
}
