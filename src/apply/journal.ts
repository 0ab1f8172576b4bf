import type { ByteString } from '../kernel/bytes.js';
import { Status, STATUS_SIZE } from '../kernel/status.js';
import { type Action, type Step, stepFor } from '../plan/model.js';
import { stampLike } from './stamps.js';

/** Something that the call made and could not remove. */
export interface Leftover {
  path: ByteString;
  /** Such as 'a spare link'. */
  what: string;
}

const PAGE = 32;

const OPPOSITES: Partial<Record<Action, Action>> = {
  create: 'remove',
  remove: 'create',
  repoint: 'repoint',
  backup: 'restore',
  moveAside: 'moveBack',
  mkdir: 'rmdir',
};

/** What has been done, in order, with all that it takes to undo it. */
export class Journal {
  readonly steps: Step[] = [];
  readonly leftovers: Leftover[] = [];
  /** The status of each link that a step took away, by the step's index. Buffers take no heap. */
  private readonly pages: (Buffer | undefined)[] = [];

  add(step: Step, oldLink?: Status): void {
    const index = this.steps.push(step) - 1;
    if (!oldLink) return;
    const page = (this.pages[Math.floor(index / PAGE)] ??= Buffer.allocUnsafe(
      PAGE * STATUS_SIZE,
    ).fill(0));
    page.write(oldLink.bytes, (index % PAGE) * STATUS_SIZE, 'latin1');
  }

  oppositeOf(index: number): Step {
    const step = this.steps[index];
    const opposite = stepFor(OPPOSITES[step.action] as Action, step);
    const at = (index % PAGE) * STATUS_SIZE;
    const old = new Status(
      this.pages[Math.floor(index / PAGE)]?.toString('latin1', at, at + STATUS_SIZE) ?? '',
    );
    const stamp = old.isLink ? stampLike(old) : undefined;
    if (step.action !== 'repoint') return { ...opposite, stamp };
    return { ...opposite, target: step.previous as ByteString, previous: step.target, stamp };
  }
}
