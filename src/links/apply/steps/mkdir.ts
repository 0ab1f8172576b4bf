// Makes a missing directory whose parent exists. An undo removes the directory again if it is empty
// and has not been replaced. Making `d` takes a `mkdirat` and then a status call. Later steps and
// the undo use the inode from that status to check that `d` is still the same directory.
import { AT_REMOVEDIR } from '../../../kernel/addon.js';
import { Errno } from '../../../kernel/errno.js';
import { Status } from '../../../kernel/status.js';
import { type Step, stepFor } from '../../plan/model.js';
import type { DirectoryState } from '../../tree/node.js';
import {
  discardPrivateDirectory,
  isAboutOwner,
  isOwnerPhase,
  type OwnerPhase,
  queueOwned,
  ownerNotGiven,
} from './owner.js';
import { failed, isInDoubt, notDone, perhapsDone, type StepKind } from './step.js';

const stateOf = ({ directory, name }: Step): DirectoryState => directory.child(name).asDir;

export const mkdir: StepKind<'make' | 'identify' | OwnerPhase> = {
  queue(at, { name }) {
    if (at.options.owner) return queueOwned(at, name, at.options.owner);
    at.begin('make');
    at.calls.mkdirat(at.fd, name, 0o777);
    at.begin('identify');
    return at.calls.lstatat(at.fd, name);
  },

  note(step, output) {
    // Copy the string, because a slice would keep the trip's whole reply on the heap.
    stateOf(step).identity =
      output && Buffer.from(new Status(output).identity, 'latin1').toString('latin1');
  },

  *recover(at, step, halt) {
    const { phase, errno } = halt;
    const { status, errno: seen } = yield* at.look(step.name);
    const isThere = status?.isDirectory === true;
    const wasTaken = errno === Errno.EEXIST || errno === Errno.ENOTEMPTY;
    const isOurs =
      phase === 'make' || phase === 'move out'
        ? isThere && !wasTaken
        : phase === 'identify' || phase === 'remove the private directory';
    const output = status?.bytes;
    if (isOwnerPhase(phase)) {
      const untidy = yield* discardPrivateDirectory(at);
      if (isAboutOwner({ ...halt, phase })) return ownerNotGiven(halt);
      const failure = untidy < 0 && (yield* failed(at, step, { ...halt, errno: untidy }));
      if (failure) return isOurs ? { is: 'done', output, fault: failure.fault } : failure;
    }
    if (isOurs) return { is: 'done', output };
    const isUnseen = !status && seen !== 0 && seen !== Errno.ENOENT;
    if (isUnseen && isInDoubt(errno) && (phase === 'make' || phase === 'move out')) {
      return yield* perhapsDone(at, step, halt);
    }
    if (!isThere) return yield* notDone(at, step, halt);
    // A directory that another writer has just made will do. It stays out of the journal, so that
    // an undo does not remove it.
    stateOf(step).identity = status.identity;
    return { is: 'replaced', steps: [] };
  },

  opposite: (step) => stepFor('rmdir', step),
};

export const rmdir: StepKind<'rmdir'> = {
  queue(at, step) {
    at.begin('rmdir');
    at.calls.lstatat(at.fd, step.name, stateOf(step).identity);
    at.calls.unlinkat(at.fd, step.name, AT_REMOVEDIR);
  },

  *recover(at, step, halt) {
    const { errno } = yield* at.look(step.name);
    return errno === Errno.ENOENT ? { is: 'done' } : yield* notDone(at, step, halt);
  },
};
