// Syncs directories for `durable`, once all other steps are done. After making `a/b` and `a/b/l`,
// both `a` and `a/b` are synced, once each. A directory that the batch has moved aside is synced
// under its new name.
import type { ByteString } from '../../../kernel/bytes.js';
import { HELD } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import { type Entry, NOWHERE, type Step } from '../../plan/model.js';
import type { Node } from '../../tree/node.js';
import { failed, notDone, type StepKind } from './step.js';

const CANNOT = [Errno.EINVAL, Errno.ENOTSUP, Errno.ENOSYS];

export const sync: StepKind<'open' | 'fsync'> = {
  queue(at) {
    at.begin('open');
    at.calls.holdForReading(at.fd);
    at.begin('fsync');
    at.calls.fsync(HELD);
  },

  *recover(at, step, halt) {
    if (halt.errno === Errno.EINTR) return yield* notDone(at, step, halt);
    let reason = 'syncing its directory failed';
    if (halt.phase === 'open') reason = 'its directory cannot be opened to sync';
    else if (CANNOT.includes(halt.errno)) {
      reason = 'its file system cannot sync a directory, so no link can be made durable there';
    }
    return { is: 'failed', fault: { ...(yield* failed(at, step, halt)).fault, reason } };
  },
};

/** Collects the directories to sync, and makes one `sync` step for each directory. */
export class Syncs {
  private readonly entries = new Map<Node, Entry>();
  private readonly written = new Set<Node>();
  /** The steps that moved a file or directory aside, keyed by the identity of what they moved. */
  private readonly moves = new Map<ByteString | undefined, Step>();

  /** Adds the directory that a step wrote in. This directory must be synced. */
  require({ directory, entry }: Step): void {
    this.add(directory, entry);
    this.written.add(directory);
  }

  /**
   * Adds an entry's directory and, with `andAbove`, its ancestors. A failure to sync such a
   * directory is ignored, unless this call also wrote in it.
   */
  offer(entry: Entry, andAbove: boolean): void {
    if (entry.place === NOWHERE) return;
    let directory: Node | undefined = entry.directory;
    do this.add(directory, entry);
    while (andAbove && (directory = directory.parent));
  }

  /** Notes a finished step, in case that step moved aside a directory that is to be synced. */
  follow(step: Step): void {
    if (step.action === 'backup' || step.action === 'moveAside') {
      this.moves.set(step.entry.place?.status?.identity, step);
    }
  }

  isOptional({ directory }: Step): boolean {
    return !this.written.has(directory);
  }

  get steps(): Step[] {
    return Array.from(this.entries, ([planned, entry]) => {
      const directory = this.moves.size > 0 ? this.whereNow(planned) : planned;
      if (this.written.has(planned)) this.written.add(directory);
      return { action: 'sync', directory, name: '', entry, target: '' };
    });
  }

  private add(directory: Node, entry: Entry): void {
    if (!this.entries.has(directory)) this.entries.set(directory, entry);
  }

  private whereNow(directory: Node): Node {
    const { parent, name, asDir } = directory;
    if (!parent) return directory;
    const backup = asDir.identity && this.moves.get(asDir.identity)?.backup;
    const now = this.whereNow(parent).child(backup || name);
    if (now !== directory) now.asDir.identity = asDir.identity;
    return now;
  }
}
