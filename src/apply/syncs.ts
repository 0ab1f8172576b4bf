import { type Entry, NOWHERE, type Step } from '../plan/model.js';
import type { Node } from '../tree/node.js';

/** The directories that `durable` syncs, each once. */
export class Syncs {
  readonly steps: Step[] = [];
  /** True for those that were written in. */
  private readonly directories = new Map<Node, boolean>();

  require({ directory, entry }: Step): void {
    this.add(directory, entry, true);
  }

  /** A directory that this call did not write in may fail to sync. */
  offer(entry: Entry, andAbove: boolean): void {
    if (entry.place === NOWHERE) return;
    let directory: Node | undefined = entry.directory;
    do this.add(directory, entry, false);
    while (andAbove && (directory = directory.parent));
  }

  isOptional({ directory }: Step): boolean {
    return !this.directories.get(directory);
  }

  private add(node: Node, entry: Entry, required: boolean): void {
    if (this.directories.has(node)) return;
    this.directories.set(node, required);
    this.steps.push({ action: 'sync', directory: node, name: '', entry, target: '' });
  }
}
