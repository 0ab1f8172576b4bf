import { homeLikeStart } from './home.js';
import { inDirectory, type Link, type Name } from '../common/names.js';
import { jsonOf } from '../output/report.js';

/**
 * Puts `./` before a path that starts with `~/` or `$HOME/`, so that a real directory of that name
 * is not taken for a mistake when the list is read back.
 */
export const plainPath = (path: Name): Name =>
  homeLikeStart(path) ? inDirectory('.', path) : path;

/** Yields a JSON list in the array form, with one link on each line. */
export function* manifestLines<T extends Link>(
  links: readonly T[],
  entryOf: (link: T, at: number) => object = ({ path, target }) => ({
    path: plainPath(path),
    target,
  }),
): Generator<string> {
  let separator = '[\n';
  for (let at = 0; at < links.length; at++) {
    yield `${separator}  ${jsonOf(entryOf(links[at], at))}`;
    separator = ',\n';
  }
  yield separator === '[\n' ? '[]\n' : '\n]\n';
}
