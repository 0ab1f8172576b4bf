// The `skip` option of a listing. Paths are compared by the place that they name, however they are
// spelt. A link at the end of a path is not followed.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Status } from '../../kernel/status.js';
import type { Task } from '../../kernel/drivers.js';
import { DEAD_ENDS } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { placeOf } from './into.js';
import { isAtOrUnder, isIdentified, isRespelling } from './spelling.js';
import { Trouble } from './trouble.js';

/**
 * Whether to leave out a path, which is given from the top of a scan. Returns undefined if the path
 * differs from a skipped path only in case or Unicode form: call again with its status.
 */
export type Skips = (path: ByteString, status?: Status) => boolean | undefined;

export class SkipList {
  /** The skipped places, by folded key. A key is a real path with a slash before each name. */
  private readonly skipped = new Map<ByteString, { key: ByteString; node: Node }[]>();
  private fromRoot = false;

  constructor(private readonly tree: Tree) {}

  /**
   * Finds where the `skip` paths lead. `others` has every node that `under` will be called with.
   */
  *resolve(calls: Calls, paths: ByteString[], others: Node[]): Task<void> {
    const { tree } = this;
    const places: [ByteString, Node][] = [];
    yield* tree.ask(calls, paths.filter(Boolean), function* (path) {
      const { errno, node } = yield* placeOf(tree, path);
      if (errno === 0) places.push([path, node]);
      else if (errno !== Errno.EXDEV && !DEAD_ENDS.includes(errno)) {
        throw new Trouble(errno, path, 'skip');
      }
    });
    const isInside = (node: Node): boolean => tree.isUnderStart(node);
    this.fromRoot = !others.every(isInside) || !places.every(([, node]) => isInside(node));
    yield* tree.ask(calls, places, ([path, node]) => this.add(path, node));
  }

  private *add(path: ByteString, node: Node): Question<void> {
    const key = (yield* this.namesTo(path, node)).join('');
    while (!isIdentified(this.tree, node)) yield;
    this.skipped.set(foldCase(key), [...this.alike(key), { key, node }]);
  }

  private alike(key: ByteString): { key: ByteString; node: Node }[] {
    return this.skipped.get(foldCase(key)) ?? [];
  }

  private *namesTo(path: ByteString, node: Node): Question<ByteString[]> {
    const names = yield* this.tree.namesTo(node, this.fromRoot);
    if (typeof names === 'number') throw new Trouble(names, path, 'find the real path of');
    return names.map((name) => `/${name}`);
  }

  /**
   * Returns the test for what to skip under `node`. Returns undefined if `node` itself, or a
   * directory above it, is skipped.
   */
  *under(path: ByteString, node: Node): Question<Skips | undefined> {
    let top = '';
    for (const name of ['', ...(yield* this.namesTo(path, node))]) {
      for (const skip of this.alike((top += name))) {
        if (skip.key === top || (yield* isAtOrUnder(this.tree, node, skip.node))) return undefined;
      }
    }
    return (below, status) => {
      const alike = this.alike(`${top}/${below}`);
      if (alike.some(({ key }) => key === `${top}/${below}`)) return true;
      if (status) return alike.some((skip) => isRespelling(status.identity, skip.node));
      return alike.length === 0 ? false : undefined;
    };
  }
}
