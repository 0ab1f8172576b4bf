// --audit, with or without --remove.
import { fstatSync } from 'node:fs';
import type { Directory, LinkInfo } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { inPlace } from '../arguments/place.js';
import { change } from '../change/change.js';
import { type Link, type Name, shown } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';
import { findLinks, warningOnFarLink, withOfferToSkip } from '../listing/find.js';
import { waitingForBoot, warningOnImage, warningsOnWaiting } from '../listing/image.js';
import { noteOnExclude, warningOnExpansion, warningOnIdleSkip } from '../listing/misses.js';
import { printPaths } from '../listing/print0.js';
import { nulPairs } from '../manifest/write.js';
import { arrow, printJson, type Problem, type Report, say, warn } from '../output/report.js';
import { Colour, painter, write } from '../output/streams.js';

const PAIRS =
  "-0 prints pairs, each link's target and then its path. For xargs and the like, --print0 gives only the paths";

type Finding = 'dangling' | 'loop' | 'outside';

function findingOf({ state, outside }: LinkInfo, { flags }: Command): Finding | undefined {
  if (state === 'dangling' || state === 'loop') return state;
  return flags.contained && outside ? 'outside' : undefined;
}

/** Prints the bad links. Returns true if there are none and every directory could be read. */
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
  const ok = results.length + errors.length === 0;

  if (flags.json) {
    await printJson(ok, { results, errors });
  } else if (flags.print0) {
    await printPaths(results, dir);
  } else if (flags.null) {
    await write(process.stdout, nulPairs(results), 'latin1');
    if (results.length > 0) await warn([PAIRS]);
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
  await say(
    [...noteOnContained(paths, command), ...noteOnExclude(results, omissions)],
    Colour.yellow,
  );
  await say(errors.map(({ message }) => message));
  if (!ok) await say([countOf(results, errors.length, command)]);
  return ok;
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
        onIdleSkip: (path) => warnings.push(warningOnIdleSkip(path)),
      },
    );
    const findings = links.filter((link) => findingOf(link, command));
    const bad = findings.filter(({ state }) => state !== 'unknown');
    const isImage = dir !== undefined && dir.root;
    const kept = isImage ? await waitingForBoot(bad, dir) : new Set<Link>();
    const before = bad.filter((link) => !kept.has(link));
    const slips =
      before.length === 0
        ? []
        : [
            ...noteOnExclude(before, omissions),
            ...warningOnExpansion(command, omissions),
            ...warningOnUnreadPipe(command),
            ...(await warningOnImage(before, paths, dir)),
          ];
    const report = await change({ before, after: [] }, command, { dir });
    for (const { path, state } of findings) {
      if (state === 'unknown') {
        report.warnings.push(`${shown(path)} is left, as it cannot be followed`);
      }
    }
    report.warnings.push(...warningsOnWaiting(kept), ...warnings, ...slips);
    // The user may have meant to keep some of the links.
    if (slips.length > 0 && !command.flags.verbose) report.toPutBack = report.removed;
    return report;
  });
}

function warningOnUnreadPipe({ operands, values }: Command): string[] {
  const hasPaths = operands.length > 0 || values['files0-from'] !== undefined;
  if (hasPaths || !tolerating(() => fstatSync(0).isFIFO())) return [];
  return [
    'no PATH is given, so this covers the whole directory. To read paths from the pipe, add --files0-from -',
  ];
}

function countOf(results: LinkInfo[], unread: number, command: Command): string {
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
  ]
    .filter(Boolean)
    .join('; ');
}

function noteOnContained(paths: Name[], { flags, values }: Command): string[] {
  const [path] = paths;
  const isOnePlace = paths.length === 1 && !/^\.\/*$/.test(String(path)) && values.depth !== '0';
  if (!flags.contained || !isOnePlace || !process.stderr.isTTY) return [];
  return [
    `--contained passes links that leave ${shown(path)} and stay in the directory that the command works from. To check that it stands alone, use -C ${shown(path)}`,
  ];
}
