// Opens the directories of one trip. It follows no link, so a link that has been swapped in since
// the path was resolved can only make the call fail. The exception is a path through one of /proc's
// links: the part up to that link (`via`) is opened normally. Call `collect` after the trip.
//
// Entering `a/b` opens it by its path from the base, as the trip's `DIRECTORY`. Entering `a/b/c`
// next opens just `c` from there. A directory that the tree keeps open is not opened again.
import type { Base } from '../../directory/base.js';
import { Resolve, SEARCH_DIRECTORY } from '../../kernel/addon.js';
import { type Calls, DIRECTORY, type Slot, Store } from '../../kernel/calls.js';
import type { DirectoryState, Node } from './node.js';

function openByPath(calls: Calls, fd: number, { anchor, path }: DirectoryState): Slot {
  const top = anchor.asDir.path;
  const resolve = top.startsWith('/') || top.startsWith('../') ? 0 : Resolve.beneath;
  return calls.openWithoutLinks(fd, path || '.', SEARCH_DIRECTORY, resolve);
}

export class Opener {
  /** The call that opens the directory last entered. It is undefined if that was already open. */
  slot: Slot | undefined = undefined;
  private current: Node | undefined = undefined;
  private currentSlot = 0;
  private readonly keeping: [Node, Slot][] = [];

  constructor(
    private readonly calls: Calls,
    private readonly base: Base,
  ) {}

  /** Queues the opening of a directory if necessary, and returns the descriptor for later calls. */
  enter(directory: Node): number {
    const { asDir } = directory;
    this.slot = undefined;
    if (asDir.fd !== undefined) return asDir.fd;
    if (directory !== this.current) {
      this.currentSlot = this.open(directory);
      this.calls.store(this.currentSlot, asDir.keep ? Store.keptDirectory : Store.directory);
      if (asDir.keep) this.keeping.push([directory, this.currentSlot]);
      this.current = directory;
    }
    this.slot = this.currentSlot;
    return DIRECTORY;
  }

  private open({ parent, name, asDir }: Node): Slot {
    const { calls } = this;
    const near = parent?.asDir.fd ?? (parent && parent === this.current ? DIRECTORY : undefined);
    if (near !== undefined) return calls.openWithoutLinks(near, name, SEARCH_DIRECTORY, 0);
    let { fd } = this.base;
    if (asDir.via !== '') {
      calls.store(calls.openat(fd, `${asDir.via}.`, SEARCH_DIRECTORY), Store.directory);
      fd = DIRECTORY;
    }
    return openByPath(calls, fd, asDir);
  }

  /** After the trip, hands each descriptor that was to be kept to its node. */
  collect(): void {
    for (const [{ asDir }, slot] of this.keeping) {
      const fd = this.calls.result(slot);
      if (fd < 0) continue;
      if (asDir.fd === undefined) asDir.fd = fd;
      else this.calls.close(fd);
    }
  }
}
