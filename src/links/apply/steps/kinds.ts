import type { Action } from '../../plan/model.js';
import { backup, moveAside, moveBack, restore } from './backup.js';
import { create } from './create.js';
import { mkdir, rmdir } from './mkdir.js';
import { remove } from './remove.js';
import { repoint } from './repoint.js';
import { notDone, type StepKind } from './step.js';
import { sync } from './sync.js';

/**
 * Checks that a link holds its target, and changes nothing. An entry that needs no write gets this
 * step only where the plan may be wrong about the link.
 */
const keep: StepKind<'look'> = {
  queue(at, { name, target }) {
    at.begin('look');
    at.calls.readlinkat(at.fd, name, target);
  },
  recover: (at, step, halt) => notDone(at, step, halt),
};

export const STEP_KINDS: Record<Action, StepKind> = {
  keep,
  leave: keep,
  create,
  repoint,
  remove,
  backup,
  restore,
  moveAside,
  moveBack,
  mkdir,
  rmdir,
  sync,
};
