// What the functions of `ensure.ts` share: checking the arguments, running the call, and turning
// its outcome into a result or an error.
import {
  booleanOption,
  checkOptions,
  checkPath,
  functionOption,
  invalidValue,
  isUint32,
  type OptionRule,
  type PathLike,
  refuseExtras,
  signalOption,
  utf8Option,
} from '../arguments/checks.js';
import { baseFor, type Outcome, runBatch } from '../links/batch/batch.js';
import { dirOption } from '../directory/borrow.js';
import { BatchError } from '../links/batch/error.js';
import type { ErrnoError } from '../errors/classes.js';
import { AT_FDCWD } from '../kernel/addon.js';
import { fromByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { checkPermission } from '../arguments/permission.js';
import { givenList } from '../links/plan/read.js';
import { resultOf } from '../links/plan/result.js';
import { describeAftermath, errorOf, isOld, specsOf } from '../links/batch/report.js';
import { type Program, runAsync } from '../kernel/drivers.js';
import { each } from '../links/pace.js';
import { runShared } from '../kernel/shared-trip.js';
import { SingleLink } from '../links/batch/single.js';
import { writeUnplanned } from '../links/batch/unplanned.js';
import type {
  BatchOptions,
  EnsureOptions,
  LinkResult,
  LinkSpec,
  UpdateResult,
} from '../links/types.js';

/** Accepts a user or group id, or none. To the kernel, 2^32 - 1 means "leave the id unchanged". */
const isId = (id: unknown): boolean => id === undefined || (isUint32(id) && id !== 2 ** 32 - 1);

const ENSURE_RULES = {
  dir: dirOption,
  replace: booleanOption,
  backup: booleanOption,
  parents: booleanOption,
  relative: {
    expected: "a boolean or 'literal'",
    accepts: (value: unknown) => typeof value === 'boolean' || value === 'literal',
  },
  durable: booleanOption,
  dryRun: booleanOption,
  mustExist: booleanOption,
  contained: booleanOption,
  encoding: utf8Option,
  owner: {
    expected: 'an object with a uid, a gid or both, each an integer from 0 to 4294967294',
    accepts: (value: unknown) =>
      typeof value === 'object' &&
      value !== null &&
      !Array.isArray(value) &&
      Object.keys(value).every((key) => key === 'uid' || key === 'gid') &&
      ['uid', 'gid'].every((key) => isId((value as Record<string, unknown>)[key])),
  },
};

const BATCH_RULES = {
  ...ENSURE_RULES,
  ordered: booleanOption,
  signal: signalOption,
  onProgress: functionOption,
};

const ERRORS_WITH_STACKS = 100;
const ERRORS_PER_TURN = 1024;

interface Ending {
  outcome: Outcome;
  errors: ErrnoError[];
}

function optionsOf<Options extends EnsureOptions>(
  given: Options | undefined,
  rules: Record<keyof Options, OptionRule>,
): Partial<Options> {
  const options = checkOptions(given, rules);
  if (!options.owner) return options;
  // Copy `owner`, since the caller may reuse its object at once.
  const { uid, gid } = options.owner;
  return { ...options, owner: uid === undefined && gid === undefined ? undefined : { uid, gid } };
}

const DEFAULTS: BatchOptions = { dir: AT_FDCWD, ordered: true };

/**
 * Refuses an entry that sets an option to another value than the call's, because the caller counts
 * on that option. A value of another type is the entry's own data, like the `backup` of a result.
 */
function refuseEntryOptions(spec: BatchOptions, name: string, options: BatchOptions): void {
  let key: keyof BatchOptions;
  for (key in BATCH_RULES) {
    const value = spec[key];
    if (value === undefined || !BATCH_RULES[key].accepts(value)) continue;
    const isSame =
      key === 'owner'
        ? spec.owner?.uid === options.owner?.uid && spec.owner?.gid === options.owner?.gid
        : value === (options[key] ?? DEFAULTS[key] ?? false);
    if (isSame) continue;
    const hint = `Set ${key} in the options of the call, and give links that differ a call of their own`;
    throw invalidValue(`${name}.${key}`, 'cannot be set for one link', value, hint);
  }
}

/** Checks the arguments of `ensureSymlink`. The caller must release the result's `base`. */
export function checkSingle(
  target: PathLike,
  path: PathLike,
  given: EnsureOptions | undefined,
  extras: unknown[],
  isAsync: boolean,
): SingleLink {
  checkPermission();
  refuseExtras('ensureSymlink', extras);
  const rawTarget = checkPath(target, 'target');
  const rawPath = checkPath(path, 'path');
  const options = optionsOf(given, ENSURE_RULES);
  const base = baseFor(options, !String(rawPath).startsWith('/'), isAsync);
  return new SingleLink(rawTarget, rawPath, path, options, base);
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

/** Checks the arguments of a batch and runs it. `lists` is `[links]` or `[before, after]`. */
export function* runLists(
  calls: Calls,
  name: 'ensureSymlinks' | 'updateSymlinks',
  lists: Iterable<LinkSpec>[],
  given: BatchOptions | undefined,
  extras: unknown[],
): Program<Ending> {
  checkPermission();
  refuseExtras(name, extras);
  const before = name === 'updateSymlinks' ? givenList(lists[0], 'before') : undefined;
  const after = before ? givenList(lists[1], 'after') : givenList(lists[0], 'links');
  const options = optionsOf(given, BATCH_RULES);
  after.onOptions = (spec, entry) => refuseEntryOptions(spec, entry, options);
  if (before) before.onOptions = after.onOptions;
  const outcome = yield* runBatch(calls, { before, after, options });
  const errors: ErrnoError[] = [];
  yield* each(outcome.faulty, (entry) => errors.push(errorOf(outcome, entry)), ERRORS_PER_TURN);
  return { outcome, errors };
}

// The public functions call the `conclude` functions directly, outside any task, so that an error's
// stack shows the public function's caller.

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
