import { homeLikeStart } from './home.js';
import { inDirectory, toByteString, type Link, type Name } from '../common/names.js';
import { jsonOf } from '../output/report.js';

/** So that a directory named `~` is not taken for a mistake when the list is read back. */
export const plainPath = (path: Name): Name =>
  homeLikeStart(path) ? inDirectory('.', path) : path;

/** A JSON list in the array form, a link to a line.  */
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

/** With one byte in each character. */
export function* nulPairs(links: Link[]): Generator<string> {
  for (const { target, path } of links) yield `${toByteString(target)}\0${toByteString(path)}\0`;
}
