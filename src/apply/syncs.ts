import { type Entry, NOWHERE, type Step } from '../plan/model.js';
import type { Node } from '../tree/node.js';

/** The directories that `durable` syncs, each once. */
export class Syncs {
  readonly steps: Step[] = [];
  /** True for those that were written in. */
  private readonly directories = new Map<Node, boolean>();

  require({ node, entry }: Step): void {
    this.add(node.directory, entry, true);
  }

  /** A directory that this call did not write in may fail to sync. */
  offer(entry: Entry, andAbove: boolean): void {
    if (entry.node === NOWHERE) return;
    let directory = entry.node.parent;
    do this.add(directory as Node, entry, false);
    while (andAbove && (directory = directory?.parent));
  }

  isOptional({ node }: Step): boolean {
    return !this.directories.get(node);
  }

  private add(node: Node, entry: Entry, required: boolean): void {
    if (this.directories.has(node)) return;
    this.directories.set(node, required);
    this.steps.push({ action: 'sync', node, entry, target: '' });
  }
}
