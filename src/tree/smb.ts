// Linux answers for a link on SMB from its cache, whatever it is asked. Reading the directory
// refreshes the names that are in it, and shows which are not. The survey turns here once it knows
// a directory to be on SMB, and believes nothing that it hears there until `isFresh` says so.
//
// Say another client has removed `d/l`. The cache still gives its target, so that answer is
// dropped, `d` is listed, and `l` is read again. The listing has no `l`, so `correct` makes the
// answer ENOENT.
import type { Base } from '../directory/base.js';
import { EVERY_ENTRY, Op } from '../kernel/addon.js';
import { type ByteString, foldCase } from '../kernel/bytes.js';
import { type Calls, HELD } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { spareName } from '../kernel/spare.js';
import type { Task } from '../run/drivers.js';
import type { TreeSize } from '../run/heap.js';
import type { NameOnDisk, Node } from './node.js';
import { Opener } from './opener.js';

interface Names {
  exact: Set<ByteString>;
  folded: Set<ByteString>;
  /** Names that are not listed, and that the client has been made to ask for again. */
  forgotten: Set<ByteString>;
}

export class SmbCache {
  /** Undefined for a directory that cannot be read, where the cache is all there is. */
  private readonly listings = new Map<Node, Names | undefined>();
  private readonly failures = new Map<Node, number>();

  constructor(
    private readonly base: Base,
    private readonly treeSize: TreeSize,
    private readonly writes: boolean,
  ) {}

  /** `found` are the names that the client has just said are there. */
  isFresh(directory: Node, found: ByteString[]): boolean {
    return this.listings.has(directory) && this.toForget(directory, found).length === 0;
  }

  /** The errno with which listing the directory failed, if it did. */
  whyUnreadable(directory: Node): number | undefined {
    return this.failures.get(directory);
  }

  *refresh(calls: Calls, directory: Node, found: ByteString[]): Task<void> {
    yield* this.namesIn(calls, directory);
    const names = this.toForget(directory, found);
    if (names.length > 0) yield* this.forget(calls, directory, names);
  }

  /** For two paths that differ only in case: whether the server tells them apart. */
  *areTwo(calls: Calls, a: Node, b: Node): Task<boolean> {
    for (; a.parent && b.parent; [a, b] = [a.parent, b.parent]) {
      const names = a.name === b.name ? undefined : yield* this.namesIn(calls, a.parent);
      if (names?.exact.has(a.name) && names.exact.has(b.name)) return true;
    }
    return false;
  }

  /** A name that the directory does not list is gone, or is there under another spelling. */
  correct(directory: Node, answer: NameOnDisk): void {
    const names = this.listings.get(directory);
    if (!names || answer.kind < 0 || names.exact.has(answer.name)) return;
    answer.isMisspelt = names.folded.has(foldCase(answer.name));
    if (!answer.isMisspelt) Object.assign(answer, { kind: Errno.ENOENT, text: '' });
  }

  private toForget(directory: Node, found: ByteString[]): ByteString[] {
    const names = this.writes ? this.listings.get(directory) : undefined;
    return found.filter((name) => names && !names.exact.has(name) && !names.forgotten.has(name));
  }

  private *namesIn(calls: Calls, directory: Node): Task<Names | undefined> {
    if (!this.listings.has(directory)) {
      this.listings.set(directory, yield* this.list(calls, directory));
    }
    return this.listings.get(directory);
  }

  private *list(calls: Calls, directory: Node): Task<Names | undefined> {
    const opener = new Opener(calls, this.base);
    calls.holdForReading(opener.enter(directory));
    const slot = calls.add(Op.list, HELD, '', '', EVERY_ENTRY);
    yield;
    opener.collect();
    const names = calls
      .text(slot)
      ?.split('\0')
      .map((entry) => entry.slice(1));
    if (!names) return void this.failures.set(directory, calls.result(slot));
    this.treeSize.addListing(names);
    return { exact: new Set(names), folded: new Set(names.map(foldCase)), forgotten: new Set() };
  }

  /**
   * A name that is still cached could not be created. Trying to hard-link it makes the client ask
   * again.
   */
  private *forget(calls: Calls, directory: Node, names: ByteString[]): Task<void> {
    const opener = new Opener(calls, this.base);
    const [fd, spare] = [opener.enter(directory), spareName()];
    for (const name of names) {
      this.listings.get(directory)?.forgotten.add(name);
      calls.add(Op.linkat, fd, name, spare);
      calls.unlinkat(fd, spare);
    }
    yield;
    opener.collect();
  }
}
