import type { Program } from '../kernel/drivers.js';
import { TreeSize, checkHeap, type Counts } from './heap.js';

/**
 * Watches for what can stop a call under way: its signal aborts, one of its callbacks throws, or it
 * grows too large for the heap. It also reports the call's progress.
 */
export class Watch {
  total = 0;
  /** `treeSize` and `count` tell `check` how much memory the call holds. */
  readonly treeSize = new TreeSize();
  count: (() => Counts) | undefined = undefined;
  private done = 0;
  private thrown: { reason: unknown } | undefined = undefined;

  constructor(
    private readonly signal?: AbortSignal,
    private readonly onProgress?: (done: number, total: number) => void,
  ) {}

  /**
   * Why the call must stop, if it must: its signal aborted, a callback such as `onProgress` or
   * `onError` threw, or a task that `catching` runs threw.
   */
  get interruption(): { reason: unknown } | undefined {
    const { signal } = this;
    return this.thrown ?? (signal?.aborted ? { reason: signal.reason } : undefined);
  }

  /**
   * Throws if the call has been interrupted or is too large for the heap. Call it regularly, but
   * only during work that leaves nothing to undo.
   */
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

  /** Runs the caller's callback, unless the call has stopped. If it throws, the call stops. */
  call(callback: () => void): void {
    try {
      if (!this.interruption) callback();
    } catch (reason) {
      this.stop(reason);
    }
  }

  /**
   * Runs a task. If the task throws, the error stops the call and is not passed on, so that the
   * changes made so far can still be undone.
   */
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
