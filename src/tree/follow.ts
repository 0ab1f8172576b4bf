// The one way to follow a path through the tree.
import type { Scope } from '../directory/base.js';
import { isProtected, isShared, MAX_LINKS_FOLLOWED } from '../directory/protection.js';
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import { Kind, type Node } from './node.js';
import { PENDING, type Tree } from './tree.js';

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
  /** The path is a link's directory, so its last name is not the last. */
  goesOn?: boolean;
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

/** If it is pending, follow it again once the looks are made, or `resume` it. */
export const follow = (tree: Tree, from: Node, path: ByteString, way: Way): Trail =>
  new Trail(tree, from, path, way).resume();

export class Trail {
  /** Zero, a negated errno, or PENDING. */
  errno = 0;
  /** Where it has got to, or failed. */
  node: Node;
  /** While it is pending, where it will end unless it meets a link, if that can be told. */
  guess: Node | undefined = undefined;
  /** The names still to follow, the next one last. Slashes in a row or at the end give empty ones. */
  readonly ahead: ByteString[];
  /** Each name that was looked up, in order. */
  readonly passed: Node[] = [];
  links: number;
  /** Whether the last name came from a link, and not from the path itself. */
  inLink = false;
  private ownAhead: number;
  private seen: Set<string> | undefined = undefined;

  constructor(
    private readonly tree: Tree,
    from: Node,
    private readonly path: ByteString,
    private readonly way: Way,
  ) {
    this.node = from;
    this.links = way.links ?? 0;
    this.ahead = path.split('/').reverse();
    this.ownAhead = this.ahead.length;
    if (path[0] === '/') this.jumpToRoot();
  }

  /** Goes on from where it had to wait. */
  resume(): this {
    const { ahead, passed, tree } = this;
    if (this.errno === PENDING) this.errno = 0;
    this.guess = undefined;
    while (this.errno === 0 && ahead.length > 0) {
      const name = ahead.pop() as ByteString;
      if (name === '.' || name === '..') {
        this.stepInPlace(name);
      } else if (name !== '') {
        this.inLink = ahead.length >= this.ownAhead;
        const left = ahead.length;
        const node = this.node.child(name);
        // Nothing that is planned can change a directory, unless directories may be moved aside.
        if (node.kind === Kind.directory && !tree.thorough) passed.push((this.node = node));
        else this.stepDown(node);
        if (this.errno <= 0 && !this.inLink) this.ownAhead = left;
      }
      if (this.errno > 0) ahead.push(name);
    }
    const { node, way } = this;
    if (this.errno !== 0 || node.parent || way.ignores) return this;
    if (!node.isKnown) tree.survey.enter((this.guess = node));
    this.errno = node.isKnown ? Math.min(node.kind, 0) : PENDING;
    return this;
  }

  /** The path as far as it was followed. */
  get spelled(): ByteString {
    const names = this.path.split('/');
    return names.slice(0, names.length - this.ownAhead).join('/');
  }

  /** The kernel counts a name as the last even with slashes after it. */
  private get isAtLastName(): boolean {
    return !this.way.goesOn && this.ahead.findLast((name) => name !== '') === undefined;
  }

  private insert(text: ByteString): void {
    const names = text.split('/');
    for (let at = names.length - 1; at >= 0; at--) this.ahead.push(names[at]);
    if (text[0] === '/') this.jumpToRoot();
  }

  private jumpToRoot(): void {
    const { scope } = this.way;
    if (scope === 'beneath') this.errno = Errno.EXDEV;
    else this.node = scope === 'root' ? this.tree.start : this.tree.root;
  }

  private stepInPlace(name: ByteString): void {
    const { tree, node, way } = this;
    const { traversed, errno, anchor } = node.inside;
    // These take search permission too.
    if (!traversed && errno !== 0 && !way.ignores && !tree.slotOf(node).isToBeMade) {
      this.errno = tree.entered(node) ? tree.errnoUnder(node) : PENDING;
    }
    if (this.errno !== 0 || name === '.') return;
    if (node.parent && anchor === tree.start) this.node = node.parent;
    else if (way.scope === 'free' || !tree.isStart(node)) this.node = node.up();
    else if (way.scope === 'beneath') this.errno = Errno.EXDEV;
  }

  private stepDown(node: Node): void {
    const { tree, way } = this;
    const isLast = this.ahead.length === 0;
    if (!tree.knows(node) || !(isLast || node.isSettled)) return this.lookAhead(node);
    const slot = tree.aliases.slotOf(node);
    const planned = way.planned?.(slot);
    const found = tree.backups?.get(slot) ?? node;
    const kind = slot.isToBeMade ? Kind.directory : tree.kindOf(found);

    if ((planned !== undefined || kind === Kind.link) && !(isLast && way.keepsLast)) {
      if (way.ignores) this.followLeniently(node, planned);
      else this.followAsKernel(node, planned);
      if (this.errno !== PENDING) this.passed.push(node);
      return;
    }
    this.passed.push(node);
    this.node = found;
    const errno = kind < 0 ? kind : kind === Kind.file && !isLast ? Errno.ENOTDIR : 0;
    if (!way.ignores?.includes(errno)) this.errno = errno;
  }

  /** Asks for the rest of the path in one go, as most paths meet no link. */
  private lookAhead(node: Node): void {
    const { ahead } = this;
    this.errno = PENDING;
    let end = node;
    let isDirectory = false;
    let at = ahead.length - 1;
    for (; at >= 0; at--) {
      const name = ahead[at];
      isDirectory = name === '' || name === '.' || name === '..';
      if (name === '..') break;
      if (!isDirectory) end = end.child(name);
    }
    if (at < 0) this.guess = end;
    if (node.isSettled) return;
    // A share's cache is refreshed by reading a name, and not by passing through it.
    if (isDirectory && !this.way.goesOn) this.tree.survey.read(end);
    if (isDirectory) this.tree.survey.enter(end);
    else if (end === node) this.tree.survey.read(end);
    else this.tree.survey.enter(end.directory).reads.push(end);
  }

  private followLeniently(link: Node, planned: ByteString | undefined): void {
    const state =
      this.links >= LINKS_BEFORE_LOOP_CHECK ? `${link.path}\0${this.ahead.join('/')}` : undefined;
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
    if (!mount) this.errno = PENDING;
    else if (this.links === MAX_LINKS_FOLLOWED || mount.followsNoLinks) {
      this.errno = Errno.ELOOP;
    } else if (this.isAtLastName) {
      this.errno = this.protectionErrno(link, planned !== undefined);
    }
    if (this.errno !== 0) return;
    this.links++;
    // Some of these lead elsewhere than their text says, such as into another mount namespace.
    if (mount?.type === 'proc' && this.way.scope === 'free') this.node = link.beyond();
    else this.insert(planned ?? link.text);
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
}
