// Linux answers for a name on SMB from its cache, whatever it is asked. Reading the directory
// refreshes the names that are in it, and shows which are not.
import type { Base } from '../directory/base.js';
import { EVERY_ENTRY, Op } from '../kernel/addon.js';
import { type ByteString, foldCase } from '../kernel/bytes.js';
import { type Calls, HELD } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { spareName } from '../kernel/spare.js';
import type { Task } from '../run/drivers.js';
import type { Name, Node } from './node.js';
import { Opener } from './opener.js';

interface Names {
  exact: Set<ByteString>;
  folded: Set<ByteString>;
}

export class SmbCache {
  /** Undefined for a directory that cannot be read, where the cache is all there is. */
  private readonly listings = new Map<Node, Names | undefined>();

  constructor(
    private readonly base: Base,
    private readonly writes: boolean,
  ) {}

  /** Corrects what was found for these names of one directory. Gives those to look at again. */
  *confirm(calls: Calls, directory: Node, nodes: Name[]): Task<Name[]> {
    if (nodes.length === 0) return [];
    if (!this.listings.has(directory)) {
      this.listings.set(directory, yield* this.list(calls, directory));
      return nodes;
    }
    const names = this.listings.get(directory);
    if (!names) return [];
    const unlisted = nodes.filter(
      ({ kind, name, isMisspelt }) => kind > 0 && !isMisspelt && !names.exact.has(name),
    );
    for (const node of unlisted) {
      node.isMisspelt = names.folded.has(foldCase(node.name));
      if (!node.isMisspelt) {
        Object.assign(node, { kind: Errno.ENOENT, text: '', status: undefined });
      }
    }
    if (!this.writes || unlisted.length === 0) return [];
    yield* this.forget(calls, directory, unlisted);
    return unlisted.filter(({ isMisspelt }) => isMisspelt);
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
    return names && { exact: new Set(names), folded: new Set(names.map(foldCase)) };
  }

  /**
   * A name that is still cached could not be created. Trying to hard-link it makes the client ask
   * again.
   */
  private *forget(calls: Calls, directory: Node, nodes: Name[]): Task<void> {
    const opener = new Opener(calls, this.base);
    const [fd, spare] = [opener.enter(directory), spareName()];
    for (const { name } of nodes) {
      calls.add(Op.linkat, fd, name, spare);
      calls.unlinkat(fd, spare);
    }
    yield;
    opener.collect();
  }
}
