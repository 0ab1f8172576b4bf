import { type Outcome, type PlanOptions, type Request, runAsync, runBatch } from '../library.js';
import type { Link } from './names.js';

export interface LinkLists extends Pick<Request, 'isSilent' | 'onPlanned' | 'onWritten'> {
  before?: Link[];
  after: Link[];
}

/** Gives the verdict on every entry, where the public functions would throw for the first few. */
export const run = (
  { before, after, ...hooks }: LinkLists,
  options: PlanOptions,
): Promise<Outcome> =>
  runAsync((calls) =>
    runBatch(calls, {
      ...hooks,
      before: before && { name: 'before', specs: before },
      after: { name: 'links', specs: after },
      options,
    }),
  );
