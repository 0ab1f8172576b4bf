// The `skip` of a listing. Paths are compared by where they really are, however they are spelt.
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../run/drivers.js';
import { DEAD_ENDS } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { placeOf } from './into.js';
import { Trouble } from './trouble.js';

/** Whether to leave out a path that starts at the top of a scan. */
export type Skips = (path: ByteString) => boolean;

export class SkipList {
  /** Each name has a slash before it. */
  private readonly keys = new Set<ByteString>();
  private fromRoot = false;

  constructor(private readonly tree: Tree) {}

  /** `others` are all the places that will be asked about. */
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
    this.keys.add((yield* this.namesTo(path, node)).join(''));
  }

  private *namesTo(path: ByteString, node: Node): Question<ByteString[]> {
    const names = yield* this.tree.namesTo(node, this.fromRoot);
    if (typeof names === 'number') throw new Trouble(names, path, 'find the real path of');
    return names.map((name) => `/${name}`);
  }

  /** What to skip under `node`. Undefined if it is skipped itself, or in a directory that is. */
  *under(path: ByteString, node: Node): Question<Skips | undefined> {
    const { keys } = this;
    let key = '';
    if (keys.has(key)) return undefined;
    for (const name of yield* this.namesTo(path, node)) {
      if (keys.has((key += name))) return undefined;
    }
    return (below) => keys.has(`${key}/${below}`);
  }
}
