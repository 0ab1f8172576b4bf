// Works around the cache of Linux's SMB client, which answers for a link from that cache however it
// is asked. Listing a directory refreshes the names that are in it, and shows which names are not.
// Once the survey knows that a directory is on SMB, it believes no answer from that directory until
// `isFresh` returns true.
//
// Say another client has removed `d/l`. The cache still gives the link's target, so the survey
// drops that answer, lists `d`, and reads `l` again. The listing has no `l`, so `correct`
// changes the answer to ENOENT.
//
// `forget` is the only code in the tree that can change the disk.
import type { Base } from '../../directory/base.js';
import { EVERY_ENTRY } from '../../kernel/addon.js';
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import { type Calls, HELD } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { spareName } from '../../kernel/spare.js';
import type { Task } from '../../kernel/drivers.js';
import type { TreeSize } from '../heap.js';
import type { NameOnDisk, Node } from './node.js';
import { Opener } from './opener.js';

interface Names {
  exact: Set<ByteString>;
  folded: Set<ByteString>;
  /** The names that the listing lacks, and that `forget` has made the client ask for again. */
  forgotten: Set<ByteString>;
}

export class SmbCache {
  /**
   * A listing is undefined if the directory cannot be read, which leaves only the cache to go by.
   */
  private readonly listings = new Map<Node, Names | undefined>();
  private readonly failures = new Map<Node, number>();

  constructor(
    private readonly base: Base,
    private readonly treeSize: TreeSize,
    private readonly writes: boolean,
  ) {}

  /**
   * Whether answers from this directory can be believed. `found` has the names that the client has
   * just reported as existing.
   */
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

  /** Whether the server tells apart two paths that differ only in case or Unicode form. */
  *areTwo(calls: Calls, a: Node, b: Node): Task<boolean> {
    for (; a.parent && b.parent; [a, b] = [a.parent, b.parent]) {
      const names = a.name === b.name ? undefined : yield* this.namesIn(calls, a.parent);
      if (names?.exact.has(a.name) && names.exact.has(b.name)) return true;
    }
    return false;
  }

  /**
   * Corrects an answer from the listing. A name that the directory does not list has either gone,
   * or exists under another spelling.
   */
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
    const slot = calls.list(HELD, EVERY_ENTRY);
    yield;
    opener.collect();
    const names = calls.names(slot);
    if (!names) return void this.failures.set(directory, calls.result(slot));
    this.treeSize.addListing(names);
    return { exact: new Set(names), folded: new Set(names.map(foldCase)), forgotten: new Set() };
  }

  /**
   * Makes the client ask the server again about names that it has cached but the listing lacks,
   * since such a name could not be created. Trying to hard-link a name has that effect.
   *
   * Each name is linked to a spare name, and the spare name is then unlinked. The link can succeed
   * if the name does exist, for example under another spelling. This runs only if `writes` is set.
   */
  private *forget(calls: Calls, directory: Node, names: ByteString[]): Task<void> {
    const opener = new Opener(calls, this.base);
    const [fd, spare] = [opener.enter(directory), spareName()];
    for (const name of names) {
      this.listings.get(directory)?.forgotten.add(name);
      calls.linkat(fd, name, spare);
      calls.unlinkat(fd, spare);
    }
    yield;
    opener.collect();
  }
}
