import type { Base } from '../directory/base.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Mount } from '../kernel/mount.js';
import type { Task } from '../run/drivers.js';
import type { Watch } from '../run/watch.js';
import { Aliases } from './aliases.js';
import { Kind, Node } from './node.js';
import { findOrigin } from './origin.js';
import { CALLS_PER_TRIP, Survey } from './survey.js';

/** In place of an errno: the answer needs a look at the disk, which has been queued. */
export const PENDING = 1;

const QUESTIONS_PER_TURN = 8192;

/**
 * The tree as it is, looked up only as far as it is asked about, and the changes planned for it.
 * Its methods never wait. One that cannot answer yet queues a look and says so, and `ask` repeats
 * the question when the looks have been made.
 */
export class Tree {
  readonly start = Node.anchor('');
  readonly aliases = new Aliases();
  readonly survey: Survey;
  /** The slots of links that are to be removed first. */
  removed: Set<Node> | undefined = undefined;
  /** For the slot of each backup, the entry that is to be moved there. */
  backups: Map<Node, Node> | undefined = undefined;
  /** Set if directories may be moved aside. Then each one on a path is told from its aliases. */
  thorough = false;
  private rootNode: Node | undefined = undefined;
  private origin: ByteString | number | undefined = undefined;
  private readonly kept: Node[] = [];

  /** `access` is the permission that writing in a directory takes, or zero if nothing will be. */
  constructor(
    readonly base: Base,
    private readonly watch: Watch,
    access: number,
    writes: boolean,
  ) {
    this.survey = new Survey(base, this.aliases, access, writes);
    if (base.errno < 0) this.start.kind = this.root.kind = base.errno;
  }

  get root(): Node {
    return (this.rootNode ??= Node.anchor('/'));
  }

  /** Calls `answer` for each item, and again until it returns true. Costly items take a lower `step`. */
  *ask<T>(
    calls: Calls,
    items: readonly T[],
    answer: (item: T) => boolean,
    step = QUESTIONS_PER_TURN,
  ): Task<void> {
    for (let at = 0; at < items.length;) {
      if (at > 0) yield;
      let open: T[] = [];
      at = this.askOnce(items, at, Math.min(items.length, at + step), answer, open);
      while (open.length > 0) {
        yield* this.survey.run(calls);
        if (this.origin === PENDING) this.origin = yield* findOrigin(calls, this.base);
        open = open.filter((item) => !answer(item));
      }
      this.watch.throwIfInterrupted();
    }
  }

  /** Stops early once there are looks enough for a few trips, and returns where. */
  private askOnce<T>(
    items: readonly T[],
    from: number,
    to: number,
    answer: (item: T) => boolean,
    open: T[],
  ): number {
    for (let at = from; at < to; at++) {
      if (answer(items[at])) continue;
      open.push(items[at]);
      if (this.survey.size >= 2 * CALLS_PER_TRIP) return at + 1;
    }
    return to;
  }

  /** Keeps a directory open once it is found, so that it is followed if it is renamed. */
  keep(directory: Node): void {
    directory.inside.keep = true;
    this.kept.push(directory);
  }

  release(calls: Calls): void {
    for (const { inside } of this.kept) {
      if (inside.fd !== undefined) calls.close(inside.fd);
      inside.fd = undefined;
      inside.keep = false;
    }
  }

  slotOf(node: Node): Node {
    return this.aliases.slotOf(node);
  }

  /** What is there once the removals are done. */
  kindOf(node: Node): number {
    return this.removed?.has(this.aliases.slotOf(node)) ? Errno.ENOENT : node.kind;
  }

  /** Whether the kind and the slot of a node are known. It leaves asking for the kind to the caller. */
  knows(node: Node): boolean {
    const directory = node.parent as Node;
    const blocked = this.errnoUnder(directory);
    if (blocked < 0) node.kind = blocked;
    if (blocked < 0 || !node.isKnown) return blocked < 0;
    const { errno, twins } = directory.inside;
    const needsSlot = node.kind !== Kind.directory || this.thorough;
    if (needsSlot && errno === undefined && !this.entered(directory)) return false;
    const twin = twins?.get(node);
    if (twin === undefined || node.kind < 0) return true;
    return [node, twin].map((each) => this.examined(each)).every(Boolean);
  }

  learn(node: Node): boolean {
    if (this.knows(node)) return true;
    this.survey.read(node);
    return false;
  }

  /** Whether it has its status, or else the errno that says why not. */
  examined(node: Node): boolean {
    if (node.status !== undefined || node.kind < 0) return true;
    const blocked = this.errnoUnder(node.directory);
    if (blocked < 0) node.kind = blocked;
    else this.survey.examine(node);
    return blocked < 0;
  }

  /** Whether it has been opened as a directory, or cannot be. */
  entered(node: Node): boolean {
    if (node.inside.errno !== undefined || this.errnoUnder(node) < 0) return true;
    this.survey.enter(node);
    return false;
  }

  /** What looking up any name in it gives on disk, as far as is known. */
  errnoUnder(node: Node): number {
    const kind = this.removed ? this.kindOf(node) : node.kind;
    if (kind < 0) return kind;
    if (kind === Kind.link) return Errno.ELOOP;
    return kind === Kind.file ? Errno.ENOTDIR : (node.inside.errno ?? 0);
  }

  /** The mount of a directory, or of the nearest one that exists. Undefined while pending. */
  mountOf(directory: Node): Mount | undefined {
    if (directory.inside.mount) return directory.inside.mount;
    let existing = directory;
    while (existing.parent && existing.kind !== Kind.directory) existing = existing.parent;
    return this.entered(existing) ? existing.mount : undefined;
  }

  /** For a directory under another anchor, `depthOf` must have answered first. */
  isStart(directory: Node): boolean {
    const { anchor, identity } = directory.inside;
    if (anchor === this.start) return directory === anchor;
    return identity !== undefined && identity === this.start.inside.identity;
  }

  /** How far a directory is below the starting one: -1 if it is not, undefined while pending. */
  depthOf(directory: Node): number | undefined {
    let depth = 0;
    if (directory.inside.anchor === this.start) {
      for (let above = directory.parent; above; above = above.parent) depth++;
      return depth;
    }
    let ready = this.entered(this.start);
    for (let above: Node | undefined = directory; above; above = above.parent, depth++) {
      if (!this.entered(above)) ready = false;
      if (ready && this.isStart(above)) return depth;
    }
    return ready ? -1 : undefined;
  }

  /**
   * The names that lead to two nodes from one place, or an errno. That place is `/` unless both are
   * under the starting directory, whose own path is then not needed.
   */
  namesToBoth(
    a: Node,
    b: Node,
    fromRoot = !this.isUnderStart(a) || !this.isUnderStart(b),
  ): [ByteString[], ByteString[]] | number {
    const first = this.namesTo(a, fromRoot);
    const second = this.namesTo(b, fromRoot);
    if (typeof first === 'number') return first;
    return typeof second === 'number' ? second : [first, second];
  }

  private namesTo(node: Node, fromRoot: boolean): ByteString[] | number {
    let { path } = node;
    if (fromRoot && !path.startsWith('/')) {
      const origin = (this.origin ??= PENDING);
      if (typeof origin === 'number') return origin;
      path = `${origin}/${path}`;
    }
    const names: ByteString[] = [];
    for (const name of path.split('/')) {
      if (name === '..') names.pop();
      else if (name !== '' && name !== '.') names.push(name);
    }
    return names;
  }

  private isUnderStart(node: Node): boolean {
    return (node.parent ?? node).inside.anchor === this.start;
  }
}
