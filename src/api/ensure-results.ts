// Turns an outcome into a result or an error. The public functions call these directly, outside any
// task, so that an error's stack shows their caller.
import type { Outcome } from '../links/batch/batch.js';
import { BatchError } from '../links/batch/error.js';
import { fromByteString } from '../kernel/bytes.js';
import { resultOf } from '../links/plan/result.js';
import { describeAftermath, errorOf, isOld, specsOf } from '../links/batch/report.js';
import type { LinkResult, LinkSpec, UpdateResult } from '../links/types.js';
import type { Ending } from './ensure-runs.js';

const ERRORS_WITH_STACKS = 100;

export function concludeOne(outcome: LinkResult | Outcome): LinkResult {
  if ('status' in outcome) return outcome;
  if (outcome.interruption) throw outcome.interruption.reason;
  if (outcome.faulty.length === 0) return outcome.results[0];
  const error = errorOf(outcome, outcome.faulty[0]);
  const aftermath = describeAftermath(outcome);
  if (aftermath) error.message += `; ${aftermath}`;
  Error.captureStackTrace(error, concludeOne);
  throw error;
}

export function concludeMany({ outcome, errors }: Ending): LinkResult[] {
  const { results, interruption, incomplete, leftovers, before } = outcome;
  const aftermath = describeAftermath(outcome);
  if (interruption && !aftermath) throw interruption.reason;
  if (!interruption && errors.length === 0) return results;
  outcome.faulty.forEach((entry, at) => {
    if (!isOld(outcome, entry)) errors[at].index = entry.index;
  });
  for (const error of errors.slice(0, ERRORS_WITH_STACKS)) {
    Error.captureStackTrace(error, concludeMany);
  }
  const others = errors.length > 1 ? ` (and ${errors.length - 1} more at fault)` : '';
  const what = interruption ? 'the call was aborted' : errors[0].message + others;
  const message = `${what}; ${aftermath ?? 'nothing was changed'}`;
  const error = new BatchError(errors, message, interruption && { cause: interruption.reason });
  for (const entry of incomplete) {
    if (isOld(outcome, entry)) error.unrestored.push((before?.specs as LinkSpec[])[entry.index]);
    else error.unreverted.push(resultOf(entry));
  }
  error.leftovers = leftovers.map(({ path }) => fromByteString(path));
  throw error;
}

export function concludeUpdate(ending: Ending): UpdateResult {
  const { outcome } = ending;
  return {
    links: concludeMany(ending),
    removed: specsOf(outcome, 'remove'),
    left: specsOf(outcome, 'leave'),
  };
}
