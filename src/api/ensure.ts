import {
  booleanOption,
  checkOptions,
  checkPath,
  functionOption,
  type OptionRule,
  type PathLike,
  refuseExtras,
  signalOption,
  utf8Option,
} from '../errors/arguments.js';
import { baseFor, type Outcome, runBatch } from '../batch/batch.js';
import { dirOption } from '../directory/borrow.js';
import { BatchError } from '../batch/error.js';
import type { ErrnoError } from '../errors/classes.js';
import { fromByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { checkPermission } from '../errors/permission.js';
import { givenList, warnerOfEntryOptions } from '../plan/read.js';
import { resultOf } from '../plan/result.js';
import { describeAftermath, errorOf, isOld, specsOf } from '../batch/report.js';
import { type Program, runAsync, runSync } from '../run/drivers.js';
import { each } from '../run/pace.js';
import { runShared } from '../run/shared-trip.js';
import { SingleLink } from '../batch/single.js';
import { writeUnplanned } from '../batch/unplanned.js';
import type {
  BatchOptions,
  EnsureOptions,
  LinkResult,
  LinkSpec,
  UpdateResult,
} from '../types/links.js';

/** Accepts a user or group id, or none. To the kernel, 2^32 - 1 means "leave the id unchanged". */
const isId = (id: unknown): boolean =>
  id === undefined || (typeof id === 'number' && id >>> 0 === id && id !== 2 ** 32 - 1);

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
  encoding: 'utf8' | undefined;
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

/** Checks the arguments of `ensureSymlink`. The caller must release the result's `base`. */
function checkSingle(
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

const planSingle = (calls: Calls, link: SingleLink): Program<Outcome> =>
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
async function finishSingle(link: SingleLink): Promise<LinkResult | Outcome> {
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
function* runLists(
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
  after.onOptions = warnerOfEntryOptions(options);
  if (before) before.onOptions = after.onOptions;
  const outcome = yield* runBatch(calls, { before, after, options });
  const errors: ErrnoError[] = [];
  yield* each(outcome.faulty, (entry) => errors.push(errorOf(outcome, entry)), ERRORS_PER_TURN);
  return { outcome, errors, encoding: options.encoding };
}

// The public functions call the `conclude` functions directly, outside any task, so that an error's
// stack shows the public function's caller.

function concludeOne(outcome: LinkResult | Outcome): LinkResult {
  if ('status' in outcome) return outcome;
  if (outcome.interruption) throw outcome.interruption.reason;
  if (outcome.faulty.length === 0) return outcome.results[0];
  const error = errorOf(outcome, outcome.faulty[0]);
  const aftermath = describeAftermath(outcome);
  if (aftermath) error.message += `; ${aftermath}`;
  Error.captureStackTrace(error, concludeOne);
  throw error;
}

function concludeMany({ outcome, errors, encoding }: Ending): LinkResult[] {
  const { results, interruption, incomplete, leftovers, before } = outcome;
  const aftermath = describeAftermath(outcome);
  if (interruption) {
    // The reason is the caller's own value, so a warning has to say what could not be undone.
    if (aftermath) process.emitWarning(aftermath, { code: 'SYMLINKAT_UNREVERTED' });
    throw interruption.reason;
  }
  if (errors.length === 0) return results;
  outcome.faulty.forEach((entry, at) => {
    if (!isOld(outcome, entry)) errors[at].index = entry.index;
  });
  for (const error of errors.slice(0, ERRORS_WITH_STACKS)) {
    Error.captureStackTrace(error, concludeMany);
  }
  const others = errors.length > 1 ? ` (and ${errors.length - 1} more at fault)` : '';
  const message = `${errors[0].message}${others}; ${aftermath ?? 'nothing was changed'}`;
  const error = new BatchError(errors, message);
  for (const entry of incomplete) {
    if (isOld(outcome, entry)) error.unrestored.push((before?.specs as LinkSpec[])[entry.index]);
    else error.unreverted.push(resultOf(entry, encoding));
  }
  error.leftovers = leftovers.map(({ path }) => fromByteString(path));
  throw error;
}

function concludeUpdate(ending: Ending): UpdateResult {
  const { outcome } = ending;
  return {
    links: concludeMany(ending),
    removed: specsOf(outcome, 'remove'),
    left: specsOf(outcome, 'leave'),
  };
}

/** Widens a literal type: for the path 'a', a result's `path` has the type string, and not 'a'. */
type AsGiven<Path extends PathLike> = Path extends string ? string : Path;

/**
 * The type of the names in a result, given the type of `encoding`. It is generic so that a mock or
 * wrapper that is written for results with Buffers still fits the type of the real function.
 */
type Decoded<Encoding> = Encoding extends 'utf8' ? string : string | Buffer;

/**
 * Makes `path` a link that holds `target`, unless it is one already. Targets in the result are
 * strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true, encoding: 'utf8' } as const;
 * const link = await ensureSymlink('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlink<Path extends PathLike, Encoding extends 'utf8'>(
  target: PathLike,
  path: Path,
  options: EnsureOptions & { encoding: Encoding },
): Promise<LinkResult<AsGiven<Path>, Decoded<Encoding>>>;
/**
 * Makes `path` a link that holds `target`, unless it is one already.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true };
 * const link = await ensureSymlink('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlink<Path extends PathLike>(
  target: PathLike,
  path: Path,
  options?: EnsureOptions,
): Promise<LinkResult<AsGiven<Path>>>;
/**
 * Makes `path` a link that holds `target`, unless it is one already.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true };
 * const link = await ensureSymlink('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlink(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
): Promise<LinkResult>;
export async function ensureSymlink(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
  ...extras: unknown[]
): Promise<LinkResult> {
  const link = checkSingle(target, path, options, extras, true);
  try {
    const result = link.needsPlan
      ? undefined
      : await runShared((nextTrip) => link.askKernel(nextTrip));
    return result ?? concludeOne(await finishSingle(link));
  } finally {
    link.base.release();
  }
}

/**
 * Makes `path` a link that holds `target`, unless it is one already. Targets in the result are
 * strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true, encoding: 'utf8' } as const;
 * const link = ensureSymlinkSync('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlinkSync<Path extends PathLike, Encoding extends 'utf8'>(
  target: PathLike,
  path: Path,
  options: EnsureOptions & { encoding: Encoding },
): LinkResult<AsGiven<Path>, Decoded<Encoding>>;
/**
 * Makes `path` a link that holds `target`, unless it is one already.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true };
 * const link = ensureSymlinkSync('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlinkSync<Path extends PathLike>(
  target: PathLike,
  path: Path,
  options?: EnsureOptions,
): LinkResult<AsGiven<Path>>;
/**
 * Makes `path` a link that holds `target`, unless it is one already.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const options = { parents: true };
 * const link = ensureSymlinkSync('../store/app', 'bin/app', options);
 * console.log(link.status); // 'created', and bin/app leads to store/app
 */
export function ensureSymlinkSync(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
): LinkResult;
export function ensureSymlinkSync(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
  ...extras: unknown[]
): LinkResult {
  const link = checkSingle(target, path, options, extras, false);
  try {
    const result = link.needsPlan ? undefined : link.askKernelSync();
    if (result) return result;
    const written = link.mayNeedNoPlan && runSync((calls) => writeUnplanned(calls, link));
    return concludeOne(written || runSync((calls) => planSingle(calls, link)));
  } finally {
    link.base.release();
  }
}

/**
 * Makes each of `links` that is not there already, in the order given: all of them or none. Targets
 * in the result are strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = await ensureSymlinks(links, { parents: true, encoding: 'utf8' });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinks<Path extends PathLike, Encoding extends 'utf8'>(
  links: Iterable<LinkSpec<Path>>,
  options: BatchOptions & { encoding: Encoding },
): Promise<LinkResult<AsGiven<Path>, Decoded<Encoding>>[]>;
/**
 * Makes each of `links` that is not there already, in the order given: all of them or none.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = await ensureSymlinks(links, { parents: true });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinks<Path extends PathLike>(
  links: Iterable<LinkSpec<Path>>,
  options?: BatchOptions,
): Promise<LinkResult<AsGiven<Path>>[]>;
/**
 * Makes each of `links` that is not there already, in the order given: all of them or none.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = await ensureSymlinks(links, { parents: true });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinks(
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
): Promise<LinkResult[]>;
export async function ensureSymlinks(
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
  ...extras: unknown[]
): Promise<LinkResult[]> {
  return concludeMany(
    await runAsync((calls) => runLists(calls, 'ensureSymlinks', [links], options, extras)),
  );
}

/**
 * Makes each of `links` that is not there already, in the order given: all of them or none. Targets
 * in the result are strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = ensureSymlinksSync(links, { parents: true, encoding: 'utf8' });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinksSync<Path extends PathLike, Encoding extends 'utf8'>(
  links: Iterable<LinkSpec<Path>>,
  options: BatchOptions & { encoding: Encoding },
): LinkResult<AsGiven<Path>, Decoded<Encoding>>[];
/**
 * Makes each of `links` that is not there already, in the order given: all of them or none.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = ensureSymlinksSync(links, { parents: true });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinksSync<Path extends PathLike>(
  links: Iterable<LinkSpec<Path>>,
  options?: BatchOptions,
): LinkResult<AsGiven<Path>>[];
/**
 * Makes each of `links` that is not there already, in the order given: all of them or none.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const links = [{ target: '../store/app', path: 'bin/app' }]; // bin/app leads to store/app
 * const results = ensureSymlinksSync(links, { parents: true });
 * console.log(results[0].status); // 'created'
 */
export function ensureSymlinksSync(links: Iterable<LinkSpec>, options?: BatchOptions): LinkResult[];
export function ensureSymlinksSync(
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
  ...extras: unknown[]
): LinkResult[] {
  return concludeMany(
    runSync((calls) => runLists(calls, 'ensureSymlinks', [links], options, extras)),
  );
}

/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * Targets in the result are strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = await ensureSymlinks([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = await updateSymlinks(before, after, { encoding: 'utf8' });
 */
export function updateSymlinks<
  Path extends PathLike,
  Encoding extends 'utf8',
  Old extends LinkSpec,
>(
  before: Iterable<Old>,
  after: Iterable<LinkSpec<Path>>,
  options: BatchOptions & { encoding: Encoding },
): Promise<UpdateResult<AsGiven<Path>, Decoded<Encoding>, Old>>;
/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = await ensureSymlinks([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = await updateSymlinks(before, after);
 */
export function updateSymlinks<Path extends PathLike>(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec<Path>>,
  options?: BatchOptions,
): Promise<UpdateResult<AsGiven<Path>>>;
/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = await ensureSymlinks([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = await updateSymlinks(before, after);
 */
export function updateSymlinks(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec>,
  options?: BatchOptions,
): Promise<UpdateResult>;
export async function updateSymlinks(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec>,
  options?: BatchOptions,
  ...extras: unknown[]
): Promise<UpdateResult> {
  return concludeUpdate(
    await runAsync((calls) => runLists(calls, 'updateSymlinks', [before, after], options, extras)),
  );
}

/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * Targets in the result are strings.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = ensureSymlinksSync([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = updateSymlinksSync(before, after, { encoding: 'utf8' });
 */
export function updateSymlinksSync<
  Path extends PathLike,
  Encoding extends 'utf8',
  Old extends LinkSpec,
>(
  before: Iterable<Old>,
  after: Iterable<LinkSpec<Path>>,
  options: BatchOptions & { encoding: Encoding },
): UpdateResult<AsGiven<Path>, Decoded<Encoding>, Old>;
/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = ensureSymlinksSync([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = updateSymlinksSync(before, after);
 */
export function updateSymlinksSync<Path extends PathLike>(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec<Path>>,
  options?: BatchOptions,
): UpdateResult<AsGiven<Path>>;
/**
 * Removes the links of `before` that `after` lacks, and makes those of `after`: all or nothing.
 * A relative target is read from the link's directory. With `relative` it is read from `dir`.
 * @throws `BatchError`, whose `code` is undefined. The codes are in its `errors`: often `EEXIST`,
 * `ENOENT` or `EACCES`.
 * @example
 * const before = ensureSymlinksSync([{ target: 'v1', path: 'old' }]);
 * const after = [{ target: 'v2', path: 'new' }];
 * const { removed } = updateSymlinksSync(before, after);
 */
export function updateSymlinksSync(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec>,
  options?: BatchOptions,
): UpdateResult;
export function updateSymlinksSync(
  before: Iterable<LinkSpec>,
  after: Iterable<LinkSpec>,
  options?: BatchOptions,
  ...extras: unknown[]
): UpdateResult {
  return concludeUpdate(
    runSync((calls) => runLists(calls, 'updateSymlinks', [before, after], options, extras)),
  );
}
