import {
  checkOptions,
  checkPath,
  functionOption,
  isPathLike,
  type PathLike,
  refuseExtras,
  signalOption,
  utf8Option,
} from '../arguments/checks.js';
import { borrow, type DirFd, dirOption } from '../directory/borrow.js';
import { borrowWorkingDirectory } from '../directory/working.js';
import { errnoError, type Failure } from '../errors/explain.js';
import { AT_FDCWD } from '../kernel/addon.js';
import { type ByteString, fromByteString, toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Filter } from '../links/list/filter.js';
import type { Found } from '../links/list/judge.js';
import { type Audit, Listing } from '../links/list/listing.js';
import { Trouble } from '../links/list/trouble.js';
import { type Way, waysOf } from '../links/list/ways.js';
import { checkPermission } from '../arguments/permission.js';
import { type Program, runAsync, runSync } from '../kernel/drivers.js';
import { batchGate } from '../kernel/gate.js';
import { each } from '../links/pace.js';
import { Watch } from '../links/watch.js';
import { Tree } from '../links/tree/tree.js';
import type { LinkInfo, ListOptions } from '../links/types.js';

const isArrayOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && [...(value as unknown[])].every(test);

const RULES = {
  dir: dirOption,
  depth: {
    expected: 'an integer from 0 up',
    accepts: (value: unknown) =>
      value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  },
  exclude: {
    expected: 'an array of names, none with a slash in it',
    accepts: (value: unknown) =>
      isArrayOf(value, (name) => typeof name === 'string' && /^[^/\0]+$/.test(name)),
  },
  skip: {
    expected: 'an array of paths',
    accepts: (value: unknown) => isArrayOf(value, isPathLike),
  },
  into: { expected: 'a string, a Uint8Array or a URL', accepts: isPathLike },
  onError: functionOption,
  encoding: utf8Option,
  signal: signalOption,
};

/** @internal The options of a listing that only the command uses. */
export interface AuditOptions extends Audit {
  /** Called for a `link` that leaves `dir` through the target of another link, which is `exit`. */
  onExit?: (link: LinkInfo, exit: Pick<LinkInfo, 'path' | 'target'>) => void;
}

const bytesOf = (path: unknown, name: string): ByteString => toByteString(checkPath(path, name));
const allBytesOf = (paths: unknown[], name: string): ByteString[] =>
  Array.from(paths, (path, at) => bytesOf(path, `${name}[${at}]`));

function* list(
  calls: Calls,
  path: PathLike | PathLike[],
  givenOptions: ListOptions | undefined,
  extras: unknown[],
  filter?: Filter,
  audit?: AuditOptions,
): Program<LinkInfo[] | Failure> {
  checkPermission();
  refuseExtras('listSymlinks', extras);
  const paths = Array.isArray(path) ? allBytesOf(path, 'path') : [bytesOf(path, 'path')];
  const options = checkOptions(givenOptions, RULES);
  const { dir = AT_FDCWD, depth = Infinity, onError, encoding } = options;
  const into = options.into === undefined ? undefined : bytesOf(options.into, 'options.into');
  const skipped = allBytesOf(options.skip ?? [], 'options.skip');
  const excluded = new Set(options.exclude?.map(toByteString));

  const base = dir === AT_FDCWD ? borrowWorkingDirectory() : borrow(dir, true);
  const watch = new Watch(options.signal);
  const tree = new Tree(base, watch, 0, false);
  const failureOf = ({ failure }: Trouble): Failure => ({
    ...failure,
    syscall: 'openat',
    dirfd: base.dirfd,
    scope: base.scope,
  });
  const onUnreadable = (trouble: Trouble): void => {
    watch.call(() => {
      if (!onError) throw trouble;
      onError(errnoError(failureOf(trouble)));
    });
    watch.check();
  };
  try {
    watch.check();
    yield batchGate.turn(options.signal);
    watch.check();
    const search = { paths, depth, excluded, skipped, filter, into, audit, onUnreadable };
    const infos: LinkInfo[] = [];
    yield* each(yield* new Listing(tree, search, watch).run(calls), (found) => {
      const info = infoOf(found, encoding);
      const { exit } = found;
      if (exit) {
        audit?.onExit?.(info, {
          path: fromByteString(exit.path),
          target: fromByteString(exit.text),
        });
      }
      infos.push(info);
    });
    return infos;
  } catch (error) {
    if (error instanceof Trouble) return failureOf(error);
    throw error;
  } finally {
    tree.release(calls);
    base.release();
  }
}

function infoOf(found: Found, encoding: 'utf8' | undefined): LinkInfo {
  const [path, target] = [fromByteString(found.path), fromByteString(found.target)];
  if (encoding && (typeof path !== 'string' || typeof target !== 'string')) {
    const reason = `its ${typeof path === 'string' ? 'target' : 'path'} is not UTF-8; without encoding it is listed as a Buffer`;
    throw new Trouble(Errno.EILSEQ, found.path, 'list link', reason);
  }
  // Most records need no conversion and are reused, as copying them all would double the memory.
  if (path === found.path && target === found.target && !('exit' in found)) return found;
  return { path, target, state: found.state, outside: found.outside };
}

function conclude(result: LinkInfo[] | Failure): LinkInfo[] {
  if (Array.isArray(result)) return result;
  throw errnoError(result);
}

/** @internal `listSymlinks` with the command's extra options. */
export const listFiltered = async (
  paths: PathLike[],
  options: ListOptions,
  filter: Filter,
  audit?: AuditOptions,
): Promise<LinkInfo[]> =>
  conclude(await runAsync((calls) => list(calls, paths, options, [], filter, audit)));

/** @internal Says what following each of these links meets. */
export async function followLinks(paths: ByteString[], dir: DirFd = AT_FDCWD): Promise<Way[]> {
  const base = borrow(dir, true);
  return runAsync((calls) => waysOf(calls, base, paths)).finally(() => base.release());
}

/**
 * A listed link when the call has `encoding`, which makes a name that is not UTF-8 an error. The
 * type is generic so that a mock or wrapper of `listSymlinks` still fits the function's type.
 */
type Decoded<Encoding> = LinkInfo<Encoding extends 'utf8' ? string : string | Buffer>;

/**
 * Lists the links under one or more directories, sorted by path. Never descends through a link.
 * Names are strings.
 * @throws `ENOENT`, `EACCES`, or `EILSEQ` for a name that is not UTF-8.
 * @example
 * const links = await listSymlinks('.', { exclude: ['.git'], encoding: 'utf8' });
 * const broken = links.filter((link) => link.state === 'dangling');
 * console.log(broken.map((link) => link.path));
 */
export function listSymlinks<Encoding extends 'utf8'>(
  path: PathLike | PathLike[],
  options: ListOptions & { encoding: Encoding },
): Promise<Decoded<Encoding>[]>;
/**
 * Lists the links under one or more directories, sorted by path. Never descends through a link.
 * @throws `ENOENT` if `path` is missing, or `EACCES` for an unreadable directory without `onError`.
 * @example
 * const links = await listSymlinks('.', { exclude: ['.git'] });
 * const broken = links.filter((link) => link.state === 'dangling');
 * console.log(broken.map((link) => link.path));
 */
export function listSymlinks(
  path: PathLike | PathLike[],
  options?: ListOptions,
): Promise<LinkInfo[]>;
export async function listSymlinks(
  path: PathLike | PathLike[],
  options?: ListOptions,
  ...extras: unknown[]
): Promise<LinkInfo[]> {
  return conclude(await runAsync((calls) => list(calls, path, options, extras)));
}

/**
 * Lists the links under one or more directories, sorted by path. Never descends through a link.
 * Names are strings.
 * @throws `ENOENT`, `EACCES`, or `EILSEQ` for a name that is not UTF-8.
 * @example
 * const links = listSymlinksSync('.', { exclude: ['.git'], encoding: 'utf8' });
 * const broken = links.filter((link) => link.state === 'dangling');
 * console.log(broken.map((link) => link.path));
 */
export function listSymlinksSync<Encoding extends 'utf8'>(
  path: PathLike | PathLike[],
  options: ListOptions & { encoding: Encoding },
): Decoded<Encoding>[];
/**
 * Lists the links under one or more directories, sorted by path. Never descends through a link.
 * @throws `ENOENT` if `path` is missing, or `EACCES` for an unreadable directory without `onError`.
 * @example
 * const links = listSymlinksSync('.', { exclude: ['.git'] });
 * const broken = links.filter((link) => link.state === 'dangling');
 * console.log(broken.map((link) => link.path));
 */
export function listSymlinksSync(path: PathLike | PathLike[], options?: ListOptions): LinkInfo[];
export function listSymlinksSync(
  path: PathLike | PathLike[],
  options?: ListOptions,
  ...extras: unknown[]
): LinkInfo[] {
  return conclude(runSync((calls) => list(calls, path, options, extras)));
}
