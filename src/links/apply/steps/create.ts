// Makes a link under a free name, in a directory that already exists. As a rule that takes one
// `symlinkat`, which cannot overwrite. A link that needs an owner or times is made under a spare
// name, and then renamed without overwriting. Where a rename takes no flags, only a look just
// before the rename guards against overwriting.
import { Errno } from '../../../kernel/errno.js';
import { stepFor } from '../../plan/model.js';
import { queueStaged, type StagePhase, tookItsName, unstage } from './stage.js';
import { isInDoubt, notDone, perhapsDone, type StepKind } from './step.js';

export const create: StepKind<'create' | StagePhase | 'check' | 'rename'> = {
  queue(at, step) {
    if (!at.options.owner && !step.metadata) {
      at.begin('create');
      return void at.calls.symlinkat(step.target, at.fd, step.name);
    }
    queueStaged(at, step, at.spare);
    at.begin('check');
    at.checkFree(step.name);
    at.begin('rename');
    at.rename(at.spare, step.name);
  },

  *recover(at, step, halt) {
    if (halt.phase === 'create') {
      const { text, failure } = yield* at.look(step.name);
      if (failure && isInDoubt(halt.errno)) return yield* perhapsDone(at, step, halt);
      if (text !== step.target) return yield* notDone(at, step, halt);
      return halt.errno === Errno.EEXIST
        ? { is: 'raced', errno: halt.errno, alike: true }
        : { is: 'done' };
    }
    if (halt.phase === 'rename' && (yield* tookItsName(at, step, at.spare))) return { is: 'done' };
    return yield* unstage(at, step, halt, at.spare);
  },

  opposite: (step) => stepFor('remove', step),
};
