import { writeUnplanned } from '../links/batch/unplanned.js';
import type { PathLike } from '../arguments/checks.js';
import { runAsync, runSync } from '../kernel/drivers.js';
import { runShared } from '../kernel/shared-trip.js';
import type {
  BatchOptions,
  EnsureOptions,
  LinkResult,
  LinkSpec,
  UpdateResult,
} from '../links/types.js';
import { checkSingle } from './ensure-arguments.js';
import { concludeMany, concludeOne, concludeUpdate } from './ensure-results.js';
import { finishSingle, planSingle, runLists } from './ensure-runs.js';

// Each function has three signatures. With `encoding` optional in the first, options of the plain
// type would promise strings. And a mock fits only the last, which is not generic.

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
