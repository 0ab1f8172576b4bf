// The journal lists the steps that have been done, in order, with everything needed to undo them.
// It is kept in memory, so a kill loses it.
//
// A step is added once it has finished. After repointing `a` and then `b`, the journal has those
// two steps, and a stack of the old links' statuses with `b`'s on top. An undo pops the statuses,
// to give each link its old owner and times again.
import type { ByteString } from '../../kernel/bytes.js';
import { Status, STATUS_SIZE } from '../../kernel/status.js';
import type { Step } from '../plan/model.js';
import type { Leftover } from './steps/at.js';

const STATUSES_PER_PAGE = 512;

export class Journal {
  /** The top of the stack of old links' statuses. Full pages move to `pages`, off the heap. */
  private top: ByteString[] = [];
  private readonly pages: Buffer[] = [];

  /** How many steps were done exactly as planned. Until one differs, no second list is needed. */
  private asPlanned = 0;
  private done: Step[] | undefined = undefined;

  constructor(
    private readonly planned: Step[],
    readonly leftovers: Leftover[] = [],
  ) {}

  get steps(): Step[] {
    return (this.done ??= this.planned.slice(0, this.asPlanned));
  }

  add(step: Step, oldLink?: Status): void {
    if (!this.done && this.planned[this.asPlanned] === step) this.asPlanned++;
    else this.steps.push(step);
    if (!oldLink || this.top.push(oldLink.bytes) < STATUSES_PER_PAGE) return;
    this.pages.push(Buffer.from(this.top.join(''), 'latin1'));
    this.top = [];
  }

  /** Pops the status of the old link that was added last. */
  takeOldLink(): Status {
    const page = this.top.length === 0 && this.pages.pop();
    for (let at = 0; page && at < page.length; at += STATUS_SIZE) {
      this.top.push(page.toString('latin1', at, at + STATUS_SIZE));
    }
    return new Status(this.top.pop() as ByteString);
  }
}
