// Applies the patterns of --skip and --exclude, which the command matches. A listing asks as it
// goes, so that it never enters a directory that is left out.
import type { ByteString } from '../../kernel/bytes.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { Start } from './starts.js';

export interface Filter {
  /** Whether not to enter a directory of this name. */
  excludes(name: ByteString): boolean;
  /** If this is false, `skips` is never called. */
  readonly hasPatterns: boolean;
  /**
   * Whether to leave out a link or a directory. `printed` is its path as the listing gives it, and
   * `real` is its path from `/` with links resolved, if that can be found. `startsAtDot` says that
   * it is under a path which was given as `.` or `./NAME`.
   */
  skips(printed: ByteString, real: ByteString | undefined, startsAtDot: boolean): boolean;
}

/** Leaves out `start` if it or a directory above it is skipped, or else sets its `skips`. */
export function* applyFilter(tree: Tree, start: Start, filter: Filter): Question<void> {
  const startsAtDot = /^\.(\/|$)/.test(start.given);
  const isSkipped = (printed: ByteString, real: ByteString | undefined): boolean =>
    withThoseAbove(printed).some((path) => filter.skips(path, undefined, startsAtDot)) ||
    withThoseAbove(real ?? '').some((path) => filter.skips(printed, path, false));

  const { path, prefix, link, directory, skips } = start;
  if (isSkipped(path, link && (yield* realPathOf(tree, link)))) return start.leaveOut();
  if (!directory) return;
  const top = yield* realPathOf(tree, directory);
  if (isSkipped(path, top)) start.directory = undefined;
  start.skips = (below, status) =>
    filter.skips(prefix + below, top === undefined ? top : `${top}/${below}`, startsAtDot) ||
    (skips ? skips(below, status) : false);
}

/** The path of `/` is empty. */
function* realPathOf(tree: Tree, node: Node): Question<ByteString | undefined> {
  const names = yield* tree.namesTo(node, true);
  return typeof names === 'number' ? undefined : names.map((name) => `/${name}`).join('');
}

const withThoseAbove = (path: ByteString): ByteString[] =>
  Array.from(path.matchAll(/[^/](?=\/|$)/g), ({ index }) => path.slice(0, index + 1));
