import {
  checkOptions,
  checkPath,
  isPathLike,
  type PathLike,
  refuseExtras,
  signalOption,
} from '../arguments.js';
import { borrow, dirOption } from '../directory/borrow.js';
import { borrowWorkingDirectory } from '../directory/working.js';
import { errnoError, type Failure } from '../errors/explain.js';
import { AT_FDCWD, PATH_MAX } from '../kernel/addon.js';
import { type ByteString, fromByteString, toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { withoutTrailingSlashes } from '../kernel/path.js';
import { checkPermission } from '../permission.js';
import { type Program, runAsync, runSync, type Task } from '../run/drivers.js';
import { batchGate } from '../run/gate.js';
import { each, sorted } from '../run/pace.js';
import { Watch } from '../run/watch.js';
import { follow } from '../tree/follow.js';
import { confirmDirectory, Kind, type Node } from '../tree/node.js';
import { PENDING, Tree } from '../tree/tree.js';
import type { LinkInfo, ListOptions } from '../types.js';
import { type Destination, findDestination, pointsInto, stateOf } from './judge.js';
import { Scan, VANISHED } from './scan.js';

const RULES = {
  dir: dirOption,
  exclude: {
    expected: 'an array of names, none with a slash in it',
    accepts: (value: unknown) =>
      Array.isArray(value) &&
      [...(value as unknown[])].every((name) => typeof name === 'string' && /^[^/\0]+$/.test(name)),
  },
  into: { expected: 'a string, a Uint8Array or a URL', accepts: isPathLike },
  signal: signalOption,
};

type Trouble = Pick<Failure, 'errno' | 'path' | 'verb'>;

function* list(
  calls: Calls,
  givenPath: PathLike,
  givenOptions: ListOptions | undefined,
  extras: unknown[],
): Program<LinkInfo[] | Failure> {
  checkPermission();
  refuseExtras('listSymlinks', extras);
  const path = toByteString(checkPath(givenPath, 'path'));
  const options = checkOptions(givenOptions, RULES);
  const into =
    options.into === undefined ? undefined : toByteString(checkPath(options.into, 'options.into'));
  const excluded = new Set(options.exclude?.map(toByteString));
  const { dir = AT_FDCWD } = options;
  const base = dir === AT_FDCWD ? borrowWorkingDirectory() : borrow(dir, true);
  const watch = new Watch(options.signal);
  const tree = new Tree(base, watch, 0);
  try {
    watch.throwIfInterrupted();
    yield batchGate;
    const listing = yield* new Listing(tree, path, into).run(calls, excluded, watch);
    if (Array.isArray(listing)) return listing;
    return { ...listing, syscall: 'openat', dirfd: base.dirfd, scope: base.scope };
  } finally {
    tree.release(calls);
    base.release();
  }
}

class Listing {
  /** What each result's path starts with. */
  private readonly prefix: ByteString;
  private destination: Destination | undefined = undefined;
  private trouble: Trouble | undefined = undefined;

  constructor(
    private readonly tree: Tree,
    private readonly path: ByteString,
    private readonly into: ByteString | undefined,
  ) {
    const names = path.split('/').filter((name) => name !== '' && name !== '.');
    this.prefix = (path.startsWith('/') ? '/' : '') + names.map((name) => `${name}/`).join('');
  }

  *run(calls: Calls, excluded: Set<ByteString>, watch: Watch): Task<LinkInfo[] | Trouble> {
    const { tree } = this;
    const top = yield* this.openTop(calls);
    if (typeof top === 'number') return { errno: top, path: this.path, verb: 'list' };
    if (this.into !== undefined) yield* tree.ask(calls, [this.into], (into) => this.aim(into));
    if (this.trouble) return this.trouble;

    const scan = new Scan(top.inside.fd as number, excluded, watch);
    const failure = yield* scan.run(calls);
    if (failure) return this.unreadable(failure.errno, failure.path);

    const paths = yield* sorted(scan.links);
    const nodes = yield* nodesOf(top, paths);
    const infos = new Array<LinkInfo | undefined>(paths.length);
    yield* tree.ask(calls, Array.from(paths.keys()), (at) => {
      const info = this.trouble ? undefined : this.describe(nodes[at], paths[at]);
      if (info !== PENDING) infos[at] = info;
      return info !== PENDING;
    });
    return this.trouble ?? infos.filter((info) => info !== undefined);
  }

  private *openTop(calls: Calls): Task<Node | number> {
    const { tree, path } = this;
    if (path === '') return Errno.ENOENT;
    if (path.length >= PATH_MAX) return Errno.ENAMETOOLONG;
    let top: Node | number = 0;
    yield* tree.ask(calls, [path], () => {
      const { errno, node } = follow(tree, tree.start, `${path}/`, { scope: tree.base.scope });
      top = errno || tree.errnoUnder(node) || node;
      if (top !== node) return top !== PENDING;
      tree.keep(node);
      if (node.inside.fd === undefined) tree.survey.enter(node);
      return node.inside.fd !== undefined;
    });
    return top;
  }

  private aim(into: ByteString): boolean {
    const found = into === '' ? Errno.ENOENT : findDestination(this.tree, into);
    if (typeof found !== 'number') this.destination = found;
    else if (found < 0) this.trouble = { errno: found, path: into, verb: 'look for links into' };
    return found !== PENDING;
  }

  private unreadable(errno: number, directory: ByteString): Trouble {
    return { errno, path: withoutTrailingSlashes(this.prefix + directory) || '.', verb: 'list' };
  }

  /** Undefined for a link that is not to be listed. */
  private describe(link: Node, path: ByteString): LinkInfo | undefined | typeof PENDING {
    const { tree, destination } = this;
    if (!tree.learn(link)) return PENDING;
    if (link.kind < 0 && !VANISHED.includes(link.kind)) {
      this.trouble = this.unreadable(link.kind, path.slice(0, -link.name.length));
    }
    if (link.kind !== Kind.link) return undefined;
    const wanted = destination ? pointsInto(tree, link, destination) : true;
    const judged = wanted === true ? stateOf(tree, link) : wanted;
    if (judged === PENDING) return PENDING;
    if (typeof judged === 'number') {
      this.trouble = { errno: judged, path: this.prefix + path, verb: 'follow link' };
    }
    if (typeof judged !== 'object') return undefined;
    const target = fromByteString(link.text);
    return {
      path: fromByteString(this.prefix + path),
      target,
      state: judged.state,
      outside: judged.outside,
    };
  }
}

function* nodesOf(top: Node, paths: ByteString[]): Task<Node[]> {
  const nodes: Node[] = [];
  let parent = '';
  let directory = top;
  yield* each(paths, (path) => {
    const nameStart = path.lastIndexOf('/') + 1;
    if (nameStart !== parent.length || !path.startsWith(parent)) {
      parent = path.slice(0, nameStart);
      directory = top;
      for (const name of parent.split('/')) if (name !== '') directory = directory.child(name);
      confirmDirectory(directory);
    }
    nodes.push(directory.child(path.slice(nameStart)));
  });
  return nodes;
}

function conclude(outcome: LinkInfo[] | Failure): LinkInfo[] {
  if (Array.isArray(outcome)) return outcome;
  throw errnoError(outcome);
}

/** Every link under the directory `path`, sorted by path. It never descends through a link. */
export function listSymlinks(path: PathLike, options?: ListOptions): Promise<LinkInfo[]>;
export async function listSymlinks(
  path: PathLike,
  options?: ListOptions,
  ...extras: unknown[]
): Promise<LinkInfo[]> {
  return conclude(await runAsync((calls) => list(calls, path, options, extras)));
}

/** The synchronous `listSymlinks`. */
export function listSymlinksSync(path: PathLike, options?: ListOptions): LinkInfo[];
export function listSymlinksSync(
  path: PathLike,
  options?: ListOptions,
  ...extras: unknown[]
): LinkInfo[] {
  return conclude(runSync((calls) => list(calls, path, options, extras)));
}
