import { type BatchOptions, type Outcome, runAsync, runBatch } from '../library.js';
import type { Link } from './names.js';

export interface LinkLists {
  before?: Link[];
  after: Link[];
}

/** Gives the verdict on every entry, where the public functions would throw for the first few. */
export const run = ({ before, after }: LinkLists, options: BatchOptions): Promise<Outcome> =>
  runAsync((calls) =>
    runBatch(calls, {
      before: before && { name: 'before', specs: before },
      after: { name: 'links', specs: after },
      options,
      lasting: true,
    }),
  );
