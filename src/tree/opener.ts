import type { Base } from '../directory/base.js';
import { Resolve, SEARCH_DIRECTORY } from '../kernel/addon.js';
import { type Calls, DIRECTORY, type Slot, Store } from '../kernel/calls.js';
import type { Node } from './node.js';

/**
 * Opens the directories of one trip. No link is followed on the way, so one that has been swapped in
 * since the path was resolved can only make the call fail.
 */
export class Opener {
  /** The call that opened the directory last entered; undefined if it was open already. */
  slot: Slot | undefined = undefined;
  private current: Node | undefined = undefined;
  private currentSlot = 0;
  private readonly keeping: [Node, Slot][] = [];

  constructor(
    private readonly calls: Calls,
    private readonly base: Base,
  ) {}

  /** Gives the descriptor for the calls that follow. */
  enter(directory: Node): number {
    const { inside } = directory;
    this.slot = undefined;
    if (inside.fd !== undefined) return inside.fd;
    if (directory !== this.current) {
      this.currentSlot = this.open(directory);
      this.calls.store(this.currentSlot, inside.keep ? Store.keptDirectory : Store.directory);
      if (inside.keep) this.keeping.push([directory, this.currentSlot]);
      this.current = directory;
    }
    this.slot = this.currentSlot;
    return DIRECTORY;
  }

  private open({ parent, name, inside }: Node): Slot {
    const { calls } = this;
    const near = parent?.inside.fd ?? (parent && parent === this.current ? DIRECTORY : undefined);
    if (near !== undefined) return calls.openWithoutLinks(near, name, SEARCH_DIRECTORY, 0);
    let { fd } = this.base;
    if (inside.via !== '') {
      calls.store(calls.openat(fd, `${inside.via}.`, SEARCH_DIRECTORY), Store.directory);
      fd = DIRECTORY;
    }
    const resolve = inside.anchor.inside.path === '' ? Resolve.beneath : 0;
    return calls.openWithoutLinks(fd, inside.path || '.', SEARCH_DIRECTORY, resolve);
  }

  /** After the trip, hands each descriptor that was to be kept to its node. */
  collect(): void {
    for (const [{ inside }, slot] of this.keeping) {
      const fd = this.calls.result(slot);
      if (fd < 0) continue;
      if (inside.fd === undefined) inside.fd = fd;
      else this.calls.close(fd);
    }
  }
}
