// --audit, with or without --remove.
import { auditSymlinks, type LinkInfo } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { change } from '../change/change.js';
import { nulPairs } from '../manifest/write.js';
import { type Link, type Name, quoted, shown } from '../common/names.js';
import { printJson, type Problem, type Report, say } from '../output/report.js';
import { inPlace } from '../arguments/place.js';
import { Colour, painter, write } from '../output/streams.js';
import { directoryName, listOptionsOf, warningOnFarLink, withOfferToSkip } from './list.js';

type Finding = 'dangling' | 'loop' | 'outside';

function findingOf({ state, outside }: LinkInfo, { flags }: Command): Finding | undefined {
  if (state === 'dangling' || state === 'loop') return state;
  return flags.contained && outside ? 'outside' : undefined;
}

/** Prints the bad links. Returns true if there are none and every directory could be read. */
export async function audit(paths: Name[], command: Command): Promise<boolean> {
  const { flags } = command;
  const errors: Problem[] = [];
  const exits = new Map<LinkInfo, Link>();
  const all = await inPlace(command, (dir) =>
    auditSymlinks(
      paths,
      {
        ...listOptionsOf(command, dir),
        onError: (error) =>
          errors.push({
            code: error.code,
            path: error.path,
            target: null,
            message: withOfferToSkip(error),
          }),
      },
      { onExit: (link, exit) => exits.set(link, exit) },
    ),
  );
  const results = all.filter((link) => findingOf(link, command));
  const ok = results.length + errors.length === 0;

  if (flags.json) {
    await printJson(ok, { results, errors });
  } else if (flags.null) {
    await write(process.stdout, nulPairs(results), 'latin1');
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
    [...noteOnContained(paths, command), ...noteOnExclude(results, command)],
    Colour.yellow,
  );
  await say(errors.map(({ message }) => message));
  if (!ok) await say([countOf(results, errors.length, command)]);
  return ok;
}

export function removeFindings(paths: Name[], command: Command): Promise<Report> {
  return inPlace(command, async (dir) => {
    const warnings: string[] = [];
    const all = await auditSymlinks(paths, listOptionsOf(command, dir), {
      writes: !isDryRun(command.flags),
      onFarLink: (path) => warnings.push(warningOnFarLink(path)),
      onIdleSkip: (path) =>
        warnings.push(`--skip ${shown(path)} names nothing, so it spares no link`),
    });
    const findings = all.filter((link) => findingOf(link, command));
    const before = findings.filter(({ state }) => state !== 'unknown');
    const report = await change({ before, after: [] }, command, { dir });
    for (const { path, state } of findings) {
      if (state === 'unknown') {
        report.warnings.push(`${shown(path)} is left, as it cannot be followed`);
      }
    }
    report.warnings.push(...warnings, ...noteOnExclude(before, command));
    return report;
  });
}

const arrow = ({ path, target }: Link): string => `${shown(path)} -> ${shown(target)}`;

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

/**
 * Returns a note on --exclude if links were found and an excluded name looks like a pattern, or is
 * part of the path of a link that was found all the same.
 */
function noteOnExclude(found: LinkInfo[], { repeated }: Command): string[] {
  const missed = repeated.exclude
    ?.map(directoryName)
    .find((name) =>
      found.some(({ path }) => /[*?[]/.test(name) || `/${String(path)}/`.includes(`/${name}/`)),
    );
  if (missed === undefined) return [];
  return [
    `--exclude takes the exact name of a directory not to enter, so ${quoted(missed)} covers no link and is no pattern. To leave out a link or a path, add --skip PATH`,
  ];
}

function noteOnContained(paths: Name[], { flags, values }: Command): string[] {
  const [path] = paths;
  const isOnePlace = paths.length === 1 && !/^\.\/*$/.test(String(path)) && values.depth !== '0';
  if (!flags.contained || !isOnePlace || !process.stderr.isTTY) return [];
  return [
    `--contained passes links that leave ${shown(path)} and stay in the directory that the command works from. To check that it stands alone, use -C ${shown(path)}`,
  ];
}
