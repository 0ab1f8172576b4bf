import { homeLikeStart } from './home.js';
import { inDirectory, latin1Of, type Link } from '../names.js';
import { jsonOf } from '../output.js';

/** A JSON list in the array form, a link to a line. */
export function* manifestLines(links: Iterable<Link>): Generator<string> {
  let separator = '[\n';
  for (const { path, target } of links) {
    // So that it is not taken for a mistake when it is read back.
    const plain = homeLikeStart(path) ? inDirectory('.', path) : path;
    yield `${separator}  ${jsonOf({ path: plain, target })}`;
    separator = ',\n';
  }
  yield separator === '[\n' ? '[]\n' : '\n]\n';
}

/** With one byte in each character. */
export function* nulPairs(links: Link[]): Generator<string> {
  for (const { target, path } of links) yield `${latin1Of(target)}\0${latin1Of(path)}\0`;
}
