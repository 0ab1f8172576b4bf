// Finds the links of a system image that seem bad only because the image is not running.
import { borrow, type Directory, type LinkInfo, placesReached, runAsync } from '../../library.js';
import { exists } from '../arguments/place.js';
import { inDirectory, type Link, type Name, shown, toByteString } from '../common/names.js';
import { firstFew } from '../output/report.js';

const FILLED_AT_BOOT = /^(dev|proc|sys|run)(\/|$)/;

/**
 * Returns those of `links` that lead into /dev, /proc, /sys or /run, even by way of other links.
 */
export async function waitingForBoot(links: Link[], root: Directory): Promise<Set<Link>> {
  const base = borrow(root, true);
  const paths = links.map(({ path }) => toByteString(path));
  const places = await runAsync((calls) => placesReached(calls, base, paths)).finally(() =>
    base.release(),
  );
  return new Set(links.filter((_, at) => places[at].some((path) => FILLED_AT_BOOT.test(path))));
}

export const warningsOnWaiting = (links: Set<Link>): string[] =>
  firstFew(
    [...links],
    ({ path, target }) =>
      `${shown(path)} -> ${shown(target)} is kept, as it leads into /dev, /proc, /sys or /run, which only a running system fills. To remove it, use --unlink`,
    (more) => `${more} more ${more === 1 ? 'link is' : 'links are'} kept for that reason`,
  );

const TARGETS_TRIED = 100;

/** Whether the directory `path` has something where one of the first absolute `targets` points. */
export async function looksLikeImage(
  path: Name,
  targets: Name[],
  dir: Directory | undefined,
): Promise<boolean> {
  const absolute = targets.filter((target) => /^\/[^/.]/.test(String(target)));
  for (const target of absolute.slice(0, TARGETS_TRIED)) {
    if (await exists(inDirectory(path, target), dir)) return true;
  }
  return false;
}

/** Returns a warning if some of the `bad` links, found under `paths`, work in their own image. */
export async function warningOnImage(
  bad: LinkInfo[],
  paths: Name[],
  dir: Directory | undefined,
): Promise<string[]> {
  if (dir?.root) {
    if (!bad.some(({ state }) => state === 'ok')) return [];
    return [
      '--contained counts every absolute link as bad, even with --root. To keep such links and make them relative, use --make-relative',
    ];
  }
  const targets = bad.filter(({ state }) => state !== 'ok').map(({ target }) => target);
  for (const path of paths.length === 1 && paths[0] !== '.' ? ['.', ...paths] : ['.']) {
    if (await looksLikeImage(path, targets, dir)) {
      return [
        'absolute links are judged against the running system, though this tree has what some point to. For a system image, use --root',
      ];
    }
  }
  return [];
}
