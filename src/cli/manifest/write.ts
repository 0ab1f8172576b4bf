import { homeLikeStart } from './home.js';
import { inDirectory, type Link, type Name } from '../names.js';
import { jsonOf } from '../output/report.js';

/**
 * Puts `./` before a path that starts with `~/` or `$HOME/`, so that a real directory of that name
 * is not taken for a mistake when the list is read back.
 */
const plainPath = (path: Name): Name => (homeLikeStart(path) ? inDirectory('.', path) : path);

/** Yields a JSON list in the array form, with one link on each line. */
export function* manifestLines(links: Link[]): Generator<string> {
  let separator = '[\n';
  for (const { path, target } of links) {
    yield `${separator}  ${jsonOf({ path: plainPath(path), target })}`;
    separator = ',\n';
  }
  yield separator === '[\n' ? '[]\n' : '\n]\n';
}
