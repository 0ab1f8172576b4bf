import type { Program } from './drivers.js';
import { TreeSize, checkHeap, type Counts } from './heap.js';

/** What can stop a call under way: its signal, its reports of progress, and its own size. */
export class Watch {
  total = 0;
  /** These two tell how large the call has grown. */
  readonly treeSize = new TreeSize();
  count: (() => Counts) | undefined = undefined;
  private done = 0;
  private thrown: { reason: unknown } | undefined = undefined;

  constructor(
    private readonly signal?: AbortSignal,
    private readonly onProgress?: (done: number, total: number) => void,
  ) {}

  /** Set once the caller has stopped the call, by its signal or by throwing from `onProgress`. */
  get interruption(): { reason: unknown } | undefined {
    const { signal } = this;
    return this.thrown ?? (signal?.aborted ? { reason: signal.reason } : undefined);
  }

  /** For each turn of work that has nothing to undo. Throws if the call is not to go on. */
  check(): void {
    const { interruption } = this;
    if (interruption) throw interruption.reason;
    if (this.count) checkHeap(this.count(), this.treeSize);
  }

  /** Reports that `count` more links are settled. Infinity stands for all the rest. */
  advance(count: number): void {
    const { onProgress, total } = this;
    const done = Math.min(this.done + count, total);
    if (!onProgress || done === this.done) return;
    this.done = done;
    this.call(() => onProgress(done, total));
  }

  /** Runs the caller's code, unless the call is stopped. If that throws, the call is. */
  call(callback: () => void): void {
    try {
      if (!this.interruption) callback();
    } catch (reason) {
      this.stop(reason);
    }
  }

  /** Runs a task. If that throws, the call is stopped, so that what was done is still undone. */
  *catching(task: Program<void>): Program<void> {
    try {
      yield* task;
    } catch (reason) {
      this.stop(reason);
    }
  }

  private stop(reason: unknown): void {
    this.thrown ??= { reason };
  }
}
