import type { ByteString } from '../kernel/bytes.js';
import { Status, STATUS_SIZE } from '../kernel/status.js';
import type { Step } from '../plan/model.js';

const STEPS_PER_PAGE = 32;

/** Something that the call made and could not remove. */
export interface Leftover {
  path: ByteString;
  /** Such as 'a spare link'. */
  what: string;
}

/** What has been done, in order, with all that it takes to undo it. */
export class Journal {
  readonly steps: Step[] = [];
  readonly leftovers: Leftover[] = [];
  /** The status of each link that a step took away, by the step's index. Buffers take no heap. */
  private readonly pages: (Buffer | undefined)[] = [];

  add(step: Step, oldLink?: Status): void {
    const index = this.steps.push(step) - 1;
    if (!oldLink) return;
    const page = (this.pages[Math.floor(index / STEPS_PER_PAGE)] ??= Buffer.allocUnsafe(
      STEPS_PER_PAGE * STATUS_SIZE,
    ));
    page.write(oldLink.bytes, (index % STEPS_PER_PAGE) * STATUS_SIZE, 'latin1');
  }

  /** Only for a step that was added with one. */
  oldLinkAt(index: number): Status {
    const page = this.pages[Math.floor(index / STEPS_PER_PAGE)] as Buffer;
    const start = (index % STEPS_PER_PAGE) * STATUS_SIZE;
    return new Status(page.toString('latin1', start, start + STATUS_SIZE));
  }
}
