import type { ByteString } from '../kernel/bytes.js';
import type { Status } from '../kernel/status.js';
import { type Action, type Step, stepFor } from '../plan/model.js';
import { stampLike } from './stamps.js';

/** Something that the call made and could not remove. */
export interface Leftover {
  path: ByteString;
  /** Such as 'a spare link'. */
  what: string;
}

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
  private oldLinks: Map<Step, Status> | undefined = undefined;

  /** `oldLink` is the status of a link that the step took away. */
  add(step: Step, oldLink?: Status): void {
    this.steps.push(step);
    if (oldLink) (this.oldLinks ??= new Map()).set(step, oldLink);
  }

  oppositeOf(step: Step): Step {
    const opposite = stepFor(OPPOSITES[step.action] as Action, step);
    const old = this.oldLinks?.get(step);
    const stamp = old && stampLike(old);
    if (step.action !== 'repoint') return { ...opposite, stamp };
    return { ...opposite, target: step.previous as ByteString, previous: step.target, stamp };
  }
}
