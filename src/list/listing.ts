import type { Failure } from '../errors/explain.js';
import { PATH_MAX } from '../kernel/addon.js';
import { type ByteString, fromByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { splitPath, withoutTrailingSlashes } from '../kernel/path.js';
import type { Program, Task } from '../run/drivers.js';
import { sorted } from '../run/pace.js';
import type { Watch } from '../run/watch.js';
import { follow } from '../tree/follow.js';
import { confirmDirectory, Kind, type Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import type { LinkInfo } from '../types.js';
import { type Destination, findDestination, type Found, pointsInto, stateOf } from './judge.js';
import { type Reading, readLinks } from './read.js';
import { Scan, VANISHED } from './scan.js';

const LINKS_AT_A_TIME = 2048;

export type Trouble = Pick<Failure, 'errno' | 'path' | 'verb'>;

/** Finds the links under `path`, sorts them, reads them, and asks the tree about those in doubt. */
export class Listing {
  /** What each result's path starts with. */
  private readonly prefix: ByteString;
  private topIsInside = false;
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

  *run(calls: Calls, excluded: Set<ByteString>, watch: Watch): Program<LinkInfo[] | Trouble> {
    const top = yield* this.openTop(calls);
    if (typeof top === 'number') return { errno: top, path: this.path, verb: 'list' };
    if (this.into !== undefined) yield* this.tree.ask(calls, [this.into], (into) => this.aim(into));
    if (this.trouble) return this.trouble;

    const fd = top.inside.fd as number;
    const scan = new Scan(fd, excluded, watch);
    const failure = yield* scan.run(calls);
    if (failure) return this.unreadable(failure.errno, failure.path);

    const paths = yield* sorted(scan.links);
    const infos: LinkInfo[] = [];
    for (let at = 0; at < paths.length && !this.trouble; at += LINKS_AT_A_TIME) {
      const readings = yield* readLinks(calls, fd, paths.slice(at, at + LINKS_AT_A_TIME));
      infos.push(...(yield* this.describe(calls, top, readings)));
      watch.throwIfInterrupted();
    }
    return this.trouble ?? infos;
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
      const depth = tree.depthOf(node);
      this.topIsInside = depth !== -1;
      return (
        tree.mountOf(node) !== undefined && depth !== undefined && node.inside.fd !== undefined
      );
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

  private *describe(calls: Calls, top: Node, readings: Reading[]): Task<LinkInfo[]> {
    const infos: (LinkInfo | undefined)[] = [];
    const inDoubt: [Found, number][] = [];
    const place = placer(top);
    readings.forEach(({ path, text, isSound }, at) => {
      if (typeof text === 'string') {
        const target = fromByteString(text);
        infos[at] = {
          path: fromByteString(this.prefix + path),
          target,
          state: 'ok',
          outside: false,
        };
        if (isSound && this.topIsInside && !this.destination) return;
        inDoubt.push([
          { node: place(path, text), path, isSound, trail: undefined, outside: false },
          at,
        ]);
      } else if (text !== Errno.EINVAL && !VANISHED.includes(text)) {
        this.trouble ??= this.unreadable(text, splitPath(path).parent);
      }
    });
    yield* this.tree.ask(calls, inDoubt, ([link, at]) => {
      const state = this.trouble ? false : this.judge(link);
      if (typeof state === 'string') {
        Object.assign(infos[at] as LinkInfo, { state, outside: link.outside });
      } else if (state !== PENDING) infos[at] = undefined;
      return state !== PENDING;
    });
    return infos.filter((info) => info !== undefined);
  }

  /** False for a link that is not to be listed. */
  private judge(link: Found): LinkInfo['state'] | false | number {
    const { tree, destination } = this;
    const wanted = destination && !link.trail ? pointsInto(tree, link.node, destination) : true;
    const state = wanted === true ? stateOf(tree, link) : wanted;
    if (typeof state === 'number' && state < 0) {
      this.trouble = { errno: state, path: this.prefix + link.path, verb: 'follow link' };
    }
    return state;
  }
}

/** Puts links in the tree. They come in order, so most share the last one's directory. */
function placer(top: Node): (path: ByteString, text: ByteString) => Node {
  let lastParent = '';
  let directory = top;
  return (path, text) => {
    const { parent, name } = splitPath(path);
    if (parent !== lastParent) {
      lastParent = parent;
      directory = top;
      for (const step of parent.split('/')) if (step !== '') directory = directory.child(step);
      confirmDirectory(directory);
    }
    return Object.assign(directory.child(name), { kind: Kind.link, text });
  };
}
