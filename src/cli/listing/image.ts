// Finds the links of a system image that lead nowhere only because the image is not running.
import { borrow, type Directory, placesReached, runAsync } from '../../library.js';
import { type Link, shown, toByteString } from '../common/names.js';
import { firstFew } from '../output/report.js';

const FILLED_AT_BOOT = /^(dev|proc|sys|run)(\/|$)/;

/** Returns those of `links` that lead into /dev, /proc, /sys or /run, even by way of other links. */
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
