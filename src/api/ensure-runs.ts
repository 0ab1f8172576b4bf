// Runs a call of `ensure.ts`: a batch, or a single link with a plan or without.
import { type Outcome, runBatch } from '../links/batch/batch.js';
import type { ErrnoError } from '../errors/classes.js';
import type { Calls } from '../kernel/calls.js';
import { errorOf } from '../links/batch/report.js';
import { type Program, runAsync } from '../kernel/drivers.js';
import { each } from '../links/pace.js';
import { runShared } from '../kernel/shared-trip.js';
import { SingleLink } from '../links/batch/single.js';
import { writeUnplanned } from '../links/batch/unplanned.js';
import type { LinkResult } from '../links/types.js';
import { checkLists } from './ensure-arguments.js';

const ERRORS_PER_TURN = 1024;

export interface Ending {
  outcome: Outcome;
  errors: ErrnoError[];
}

export const planSingle = (calls: Calls, link: SingleLink): Program<Outcome> =>
  runBatch(calls, { after: link.asList(), options: link.options, base: link.base });

async function writeSingle(link: SingleLink): Promise<LinkResult | Outcome> {
  const written = link.mayNeedNoPlan && (await runAsync((calls) => writeUnplanned(calls, link)));
  return written || runAsync((calls) => planSingle(calls, link));
}

/** The calls in flight that are making a missing directory, keyed by its base and path. */
const makers = new Map<string, Promise<unknown>>();

/**
 * Writes a link that the first, direct attempt did not settle. If several calls need the same
 * missing directory, the first call makes it, and the others wait and then try again.
 */
export async function finishSingle(link: SingleLink): Promise<LinkResult | Outcome> {
  if (!link.lacksDirectory) return writeSingle(link);
  const directory = `${link.base.fd} ${link.parent}`;
  const maker = makers.get(directory);
  if (maker) {
    await maker.catch(() => undefined);
    return (await runShared((nextTrip) => link.askKernel(nextTrip))) ?? writeSingle(link);
  }
  const running = writeSingle(link);
  makers.set(directory, running);
  return running.finally(() => makers.delete(directory));
}

export function* runLists(calls: Calls, ...args: Parameters<typeof checkLists>): Program<Ending> {
  const outcome = yield* runBatch(calls, checkLists(...args));
  const errors: ErrnoError[] = [];
  yield* each(outcome.faulty, (entry) => errors.push(errorOf(outcome, entry)), ERRORS_PER_TURN);
  return { outcome, errors };
}
