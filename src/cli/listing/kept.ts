// Decides which of the links that an audit prints are surely broken, and so may be removed.
import { posix } from 'node:path';
import { type Directory, followLinks, type LinkInfo, lookUp, type Way } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { fromByteString, type Name, shown, toByteString } from '../names.js';
import type { KeptLink } from '../output/report.js';

const UNIT = /\.(service|socket|device|(auto)?mount|swap|target|path|timer|slice|scope)$/;

/** The links that a program keeps dangling on purpose, by their real path and their target. */
const ON_PURPOSE: [what: string, path: RegExp, target: RegExp][] = [
  ['a lock of Emacs', /(^|\/)\.#[^/]+$/, /./],
  ['a lock of Chromium', /(^|\/)Singleton(Lock|Cookie|Socket)$/, /./],
  ['a lock of Firefox', /(^|\/)lock$/, /^[\d.]+:\+?\d+$/],
  ['a lock of Mercurial', /(^|\/)w?lock(\.break)?$/, /:\d+$/],
  ['a file of git-annex', /./, /(^|\/)annex\/objects\//],
  [
    'a systemd unit',
    new RegExp(`((^|/)systemd/|\\.(wants|requires|upholds)/).*${UNIT.source}`),
    /./,
  ],
];

/** In an image, as in `etc/mtab -> ../proc/self/mounts`, such a target works once that is booted. */
const CLIMBS_TO_BOOT = /^(\.\.\/)+(dev|proc|sys|run)\//;

/** A look holds a model of what it has seen, so each takes only this many links. */
const LINKS_PER_LOOK = 4096;

export async function sortOut(
  findings: LinkInfo[],
  command: Command,
  dir: Directory | undefined,
): Promise<{ sure: LinkInfo[]; kept: KeptLink[] }> {
  const [sure, kept]: [LinkInfo[], KeptLink[]] = [[], []];
  const isFromOutside = namesItsRoot(dir);
  for (let start = 0; start < findings.length; start += LINKS_PER_LOOK) {
    const some = findings.slice(start, start + LINKS_PER_LOOK);
    const ways = await followLinks(
      some.map(({ path }) => toByteString(path)),
      dir,
    );
    some.forEach((link, at) => {
      const purpose = purposeOf(ways[at]);
      const why = purpose ?? doubtAbout(link, ways[at], command, isFromOutside);
      if (why === undefined) sure.push(link);
      else kept.push({ path: link.path, target: link.target, why, isInDoubt: !purpose });
    });
  }
  return { sure, kept };
}

function purposeOf({ links, awaitsBoot }: Way): string | undefined {
  const advice = 'To remove it, use --unlink';
  for (const [at, { path, target }] of links.entries()) {
    const kind = ON_PURPOSE.find((row) => row[1].test(path) && row[2].test(target));
    if (kind) return `it ${at === 0 ? 'is' : 'leads through'} ${kind[0]}. ${advice}`;
  }
  if (!awaitsBoot) return undefined;
  return `it leads into /dev, /proc, /sys or /run, which only a running system fills. ${advice}`;
}

/**
 * Gives a test of whether a target starts with the DIR of --root itself. Such a link was made for
 * this system, so that DIR is probably no image.
 */
export function namesItsRoot(dir: Directory | undefined): (target: Name) => boolean {
  const root = dir?.root ? lookUp('.', false, dir.fd).absolute : undefined;
  return (target) =>
    root !== undefined && `${toByteString(target)}/`.startsWith(`${root}/`) && root !== '/';
}

function doubtAbout(
  { state, outside }: LinkInfo,
  way: Way,
  { flags, values }: Command,
  isFromOutside: (target: Name) => boolean,
): string | undefined {
  if (state === 'unknown') return 'it cannot be followed. To remove it, use --unlink';
  if (state !== 'ok' && !way.isBroken) return 'it has changed since the audit. Run again';
  if (flags.force) return undefined;
  const advice = 'To remove it all the same, add -f';
  if (state === 'ok') return `it works, though it leads outside. ${advice}`;
  if (values.into !== undefined) return undefined;
  const targets = way.links.map(({ target }) => target);
  if (values.root === undefined) {
    if (targets.some((target) => posix.isAbsolute(target) || CLIMBS_TO_BOOT.test(target))) {
      return `its target may be right in an image or on another machine. For an image, use --root. ${advice}`;
    }
  } else if (
    targets.map(fromByteString).some(isFromOutside) ||
    (outside && !targets.some((target) => posix.isAbsolute(target)))
  ) {
    return `it may be right without --root, as it reaches beyond the image. ${advice}`;
  }
  if (way.emptyDirectory === undefined) return undefined;
  const directory = shown(fromByteString(way.emptyDirectory));
  return `${directory} is empty or unreadable, and may be a disk that is not mounted or a submodule that is not checked out. ${advice}`;
}
