import { type Base, unowned } from '../directory/base.js';
import { openParent } from '../directory/resolve.js';
import type { Calls } from '../kernel/calls.js';
import { Pace } from '../kernel/pace.js';
import type { Task } from '../kernel/program.js';
import { keepShapeOf } from '../kernel/shapes.js';
import type { Folder, Link } from './model.js';
import type { BatchOptions } from './types.js';

export const MAX_PINNED = 8;

/** The state of one call that all its stages share. */
export class Batch {
  readonly links: Link[] = [];
  readonly folders: Folder[] = [];
  /** Links whose path is too long, or ends in a slash, `.` or `..`. They are in no folder's list. */
  readonly misnamed: Link[] = [];
  readonly pace = new Pace();
  /** Set when a write has failed. */
  failed = false;
  private thrown: { reason: unknown } | undefined = undefined;
  private done = 0;
  private readonly pinned: Folder[] = [];

  readonly options: BatchOptions;

  constructor(
    readonly base: Base,
    { replace, backup, parents, relative, durable, dryRun, signal, onProgress }: BatchOptions,
  ) {
    // A literal has one shape for good, which keeps the loops that read it optimised.
    this.options = { replace, backup, parents, relative, durable, dryRun, signal, onProgress };
  }

  /** Set once the caller has stopped the batch, by its signal or by throwing from `onProgress`. */
  get interruption(): { reason: unknown } | undefined {
    const { signal } = this.options;
    return this.thrown ?? (signal?.aborted ? { reason: signal.reason } : undefined);
  }

  get stopped(): boolean {
    return this.failed || this.interruption !== undefined;
  }

  /** Reports that `count` more links are settled. Infinity stands for all the rest. */
  advance(count: number): void {
    const { onProgress } = this.options;
    const done = Math.min(this.done + count, this.links.length);
    if (done === this.done || this.stopped) return;
    this.done = done;
    try {
      onProgress?.(done, this.links.length);
    } catch (reason) {
      this.thrown = { reason };
    }
  }

  /** The folder's descriptor or a negated errno. Give it back with `leave`. */
  *enter(calls: Calls, folder: Folder): Task<number> {
    return folder.pinned ?? (yield* openParent(calls, this.base, folder.path));
  }

  /** A small batch keeps its directories, so that no rename comes between one stage and the next. */
  leave(calls: Calls, folder: Folder, fd: number): void {
    if (fd < 0 || folder.path === '' || fd === folder.pinned) return;
    if (folder.pinned === undefined && this.pinned.length < MAX_PINNED) {
      folder.pinned = fd;
      this.pinned.push(folder);
    } else {
      calls.close(fd);
    }
  }

  unpin(calls: Calls, folder: Folder): void {
    if (folder.pinned !== undefined) calls.close(folder.pinned);
    folder.pinned = undefined;
  }

  unpinAll(calls: Calls): void {
    for (const folder of this.pinned) this.unpin(calls, folder);
  }
}

keepShapeOf(new Batch(unowned(-1), {}));
