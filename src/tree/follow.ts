// The one way to follow a path through the tree.
import type { Scope } from '../directory/base.js';
import {
  followsNoLinks,
  isProtected,
  isShared,
  MAX_LINKS_FOLLOWED,
} from '../directory/protection.js';
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import { Kind, type Node } from './node.js';
import { PENDING, type Tree } from './tree.js';

const PROC_FILE_SYSTEM = 0x9fa0;
// GNU starts to watch for a loop after this many links, and the result depends on where it starts.
const LINKS_BEFORE_LOOP_CHECK = 20;
// A loop that grows (`a -> a/x`) never repeats itself.
const MAX_LINKS_IF_LENIENT = 1000;

/** The errnos of a path that leads nowhere, as opposed to one that could not be followed. */
export const DEAD_ENDS = [Errno.ENOENT, Errno.ENOTDIR, Errno.ELOOP, Errno.ENAMETOOLONG];
/** What `realpath -m` goes on past. */
export const AS_REALPATH = [...DEAD_ENDS, Errno.EACCES];

export interface Way {
  scope: Scope;
  /** Go on past these errnos as `realpath -m` does. Without it, the kernel's rules apply. */
  ignores?: readonly number[];
  /** Do not follow a link at the end. */
  keepsLast?: boolean;
  /** What a link that is planned for this slot holds, if it is to count. */
  planned?: (slot: Node) => ByteString | undefined;
  /** Those texts start from the starting directory, not the link's. */
  plannedFromStart?: boolean;
  /** Who will own planned links, if not the caller. */
  plannedOwner?: number;
  /** How many links it took to get to where the path starts. */
  links?: number;
}

/** For `Way.planned`: the tree with the whole batch in place. */
export const allPlanned = (slot: Node): ByteString | undefined => slot.planned?.target;

export const follow = (tree: Tree, from: Node, path: ByteString, way: Way): Trail =>
  new Trail(tree, from, path, way);

export class Trail {
  /** Zero, a negated errno, or PENDING. */
  errno = 0;
  /** Where it ended or failed. While pending with no `rest`, where it ends unless it meets a link. */
  node: Node;
  /** What is left to follow. */
  rest: ByteString = '';
  /** Each name that was looked up, in order. */
  readonly passed: Node[] = [];
  links: number;
  /** Whether the last name came from a link, and not from the path itself. */
  inLink = false;
  private ownRest: number;
  private seen: Set<string> | undefined = undefined;

  constructor(
    private readonly tree: Tree,
    from: Node,
    private readonly path: ByteString,
    private readonly way: Way,
  ) {
    this.node = from;
    this.links = way.links ?? 0;
    this.ownRest = path.length;
    this.insert(path);
    while (this.errno === 0 && this.rest !== '') {
      const name = this.takeName();
      this.inLink = this.rest.length >= this.ownRest;
      if (!this.inLink) this.ownRest = this.rest.length;
      if (name === '.' || name === '..') this.stepInPlace(name);
      else if (name !== '') this.stepDown(this.node.child(name));
    }
    if (this.errno === 0 && !this.node.parent && !way.ignores) this.arriveAtAnchor();
  }

  /** The path as far as it was followed. */
  get spelled(): ByteString {
    return this.path.slice(0, this.path.length - this.ownRest);
  }

  private insert(text: ByteString): void {
    this.rest = text + this.rest;
    if (!text.startsWith('/')) return;
    const { scope } = this.way;
    if (scope === 'beneath') this.errno = Errno.EXDEV;
    else this.node = scope === 'root' ? this.tree.start : this.tree.root;
  }

  private takeName(): ByteString {
    const { rest } = this;
    let start = 0;
    while (rest[start] === '/') start++;
    const end = rest.indexOf('/', start);
    this.rest = end < 0 ? '' : rest.slice(end);
    return end < 0 ? rest.slice(start) : rest.slice(start, end);
  }

  private stepInPlace(name: ByteString): void {
    const { tree, node, way } = this;
    // These take search permission too.
    if (!way.ignores && !node.inside.traversed && !tree.slotOf(node).isToBeMade) {
      this.errno = tree.entered(node) ? tree.errnoUnder(node) : PENDING;
      if (this.errno === PENDING) this.rest = name + this.rest;
    }
    if (this.errno !== 0 || name === '.') return;
    if (way.scope === 'free' || !tree.isStart(node)) this.node = node.up();
    else if (way.scope === 'beneath') this.errno = Errno.EXDEV;
  }

  private stepDown(node: Node): void {
    const { tree, way } = this;
    const isLast = this.rest === '';
    if (!tree.knows(node) || !(isLast || node.isSettled)) return this.lookAhead(node);
    this.passed.push(node);
    const slot = tree.slotOf(node);
    const planned = way.planned?.(slot);
    const found = tree.backups?.get(slot) ?? node;
    const kind = slot.isToBeMade ? Kind.directory : tree.kindOf(found);

    if ((planned !== undefined || kind === Kind.link) && !(isLast && way.keepsLast)) {
      if (way.ignores) this.followLeniently(node, planned);
      else this.followAsKernel(node, planned);
      return;
    }
    this.node = found;
    const errno = kind < 0 ? kind : kind === Kind.file && !isLast ? Errno.ENOTDIR : 0;
    if (!way.ignores?.includes(errno)) this.errno = errno;
  }

  /** Asks for the rest of the path in one go, as most paths meet no link. */
  private lookAhead(node: Node): void {
    this.errno = PENDING;
    let end = node;
    let isDirectory = false;
    while (this.rest !== '') {
      const { rest } = this;
      const name = this.takeName();
      isDirectory = name === '' || name === '.' || name === '..';
      if (!isDirectory) end = end.child(name);
      if (name !== '..') continue;
      this.rest = rest;
      break;
    }
    this.node = end;
    if (node.isSettled) return;
    if (isDirectory) this.tree.survey.enter(end);
    else if (end === node) this.tree.survey.read(end);
    else this.tree.survey.enter(end.directory).reads.push(end);
  }

  private followLeniently(link: Node, planned: ByteString | undefined): void {
    const state = this.links >= LINKS_BEFORE_LOOP_CHECK ? `${link.path}\0${this.rest}` : undefined;
    if (state !== undefined && this.seen?.has(state)) {
      this.node = link;
    } else if (++this.links > MAX_LINKS_IF_LENIENT) {
      this.errno = Errno.ELOOP;
    } else {
      if (state !== undefined) (this.seen ??= new Set()).add(state);
      if (planned !== undefined && this.way.plannedFromStart) this.node = this.tree.start;
      this.insert(planned ?? link.text);
    }
  }

  private followAsKernel(link: Node, planned: ByteString | undefined): void {
    const mount = this.tree.mountOf(link.directory);
    const tooMany = ++this.links > MAX_LINKS_FOLLOWED;
    if (!mount) this.errno = PENDING;
    else if (tooMany || followsNoLinks(mount.flags)) this.errno = Errno.ELOOP;
    else if (this.rest === '') this.errno = this.protectionErrno(link, planned !== undefined);
    if (this.errno !== 0) return;
    // Some of these lead elsewhere than their text says, such as into another mount namespace.
    if (mount?.type === PROC_FILE_SYSTEM && this.way.scope === 'free') {
      this.node = link.beyond();
      this.arriveAtAnchor();
    } else {
      this.insert(planned ?? link.text);
    }
  }

  private protectionErrno(link: Node, isPlanned: boolean): number {
    const directory = link.directory.status;
    if (!directory || !isShared(directory)) return 0;
    if (!this.tree.examined(link)) return PENDING;
    const stays = !isPlanned || link.text === this.tree.slotOf(link).planned?.target;
    const owner =
      (isPlanned ? this.way.plannedOwner : undefined) ??
      (stays ? link.status?.number(Field.user) : undefined);
    return owner !== undefined && isProtected(owner, directory) ? Errno.EACCES : 0;
  }

  private arriveAtAnchor(): void {
    const { node } = this;
    if (!node.isKnown) this.tree.survey.enter(node);
    if (node.kind === Kind.file && this.rest !== '') this.errno = Errno.ENOTDIR;
    else this.errno = node.isKnown ? Math.min(node.kind, 0) : PENDING;
  }
}
