// Follows a path through the tree, as the kernel would or as `realpath -m` does. Planned links can
// count only after `claim` has put them in the tree.
//
// Take `cur/app`, with `cur -> r/1`. The walk waits until `cur` has been looked up. `cur` is a
// link, so `r/1` goes in front of the rest of the path, giving `r/1/app`. The walk then asks for
// all three names at once, hoping that none is a link, and waits again. It ends on the node `app`,
// and `passed` holds `cur` and `app`.
import { isProtected, isShared, MAX_STEPS } from '../../directory/protection.js';
import { MAX_LINKS_FOLLOWED } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import type { Scope } from '../../kernel/path.js';
import { Field } from '../../kernel/status.js';
import { Kind, type Node, type PlannedLink } from './node.js';
import { Remainder } from './remainder.js';
import type { Question, Tree } from './tree.js';

// GNU `realpath` starts to watch for a loop after this many links. Its result for a loop depends on
// where it starts, so this number must match.
const LINKS_BEFORE_LOOP_CHECK = 20;
// A loop that grows (`a -> a/x`) never repeats itself, so only a limit can end it.
const MAX_LINKS_IF_LENIENT = 1000;
const NAMES_LOOKED_AHEAD = 16;

/** The errnos of a path that leads nowhere, as opposed to one that could not be followed. */
export const DEAD_ENDS = [Errno.ENOENT, Errno.ENOTDIR, Errno.ELOOP, Errno.ENAMETOOLONG];
/** The errnos that `realpath -m` ignores. */
export const AS_REALPATH = [...DEAD_ENDS, Errno.EACCES];

export interface Rules {
  scope: Scope;
  /**
   * The walk continues past these errnos, as `realpath -m` does. If this is unset,
   * the kernel's rules apply.
   */
  ignores?: readonly number[];
  /**
   * Set if the path names a link's directory, so that the kernel would see one more name after it.
   */
  goesOn?: boolean;
  /** Set if a link at the end of the path is not to be followed. */
  keepsLast?: boolean;
  /** Returns the target of a planned link, or undefined if the walk is to ignore that link. */
  planned?: (link: PlannedLink) => ByteString | undefined;
  /** Set if `planned` returns paths from the starting directory, as with `relative`. */
  plannedFromStart?: boolean;
  /** The user who will own the planned links, if that is not the caller. */
  plannedOwner?: number;
  /** How many links were followed to reach the directory where the path starts. */
  links?: number;
  /**
   * Is called for each followed link that the path itself names, as opposed to a link named in
   * another link's target. `end` is the offset in the path at which the link's name ends.
   */
  onOwnLink?: (link: Node, end: number) => void;
}

/** A value for `Rules.planned` that treats every link of the batch as in place. */
export const allPlanned = (link: PlannedLink): ByteString => link.target;

export function* follow(tree: Tree, from: Node, path: ByteString, rules: Rules): Question<Walk> {
  const walk = new Walk(tree, from, path, rules);
  while (!walk.advance()) yield;
  return walk;
}

/** How far a path has been followed, and in the end where it leads. */
export class Walk {
  /** Zero or a negated errno. */
  errno = 0;
  /** The node that the walk has reached, or at which it failed. */
  node: Node;
  /** The names that were looked up. Directories are left out, unless they may be moved aside. */
  readonly passed = new Set<Node>();
  /** How many links were followed. */
  links: number;
  /** The part of the path that is still to be followed. */
  readonly rest: Remainder;
  private steps = 0;
  private ownEnd = 0;
  /** For finding loops: the remainders with which each link was met, grouped by length. */
  private seen: Map<Node, Map<number, Remainder[]>> | undefined = undefined;

  constructor(
    private readonly tree: Tree,
    from: Node,
    private readonly path: ByteString,
    private readonly rules: Rules,
  ) {
    this.node = from;
    this.links = rules.links ?? 0;
    this.rest = new Remainder(path);
    if (path[0] === '/') this.jumpToRoot();
  }

  /** The path as far as it was followed. */
  get spelled(): ByteString {
    return this.path.slice(0, this.ownEnd);
  }

  /**
   * Whether the walk is in a system image, and has entered /dev, /proc, /sys or /run. Only a
   * running system fills those.
   */
  get awaitsBoot(): boolean {
    const isFilledAtBoot = ({ path }: Node): boolean => /^(dev|proc|sys|run)(\/|$)/.test(path);
    return this.rules.scope === 'root' && [...this.passed, this.node].some(isFilledAtBoot);
  }

  passes(node: Node): boolean {
    const { tree } = this;
    return [...this.passed].some((each) => tree.canonical(each) === tree.canonical(node));
  }

  /** Continues the walk from where it had to wait. Returns false if it has to wait again. */
  advance(): boolean {
    const { rest, tree } = this;
    while (this.errno === 0 && !rest.isEmpty) {
      const name = rest.take();
      if (name === '') continue;
      if (!(name === '.' || name === '..' ? this.stepInPlace(name) : this.stepDown(name))) {
        rest.putBack(name);
        return false;
      }
      if (++this.steps > MAX_STEPS) this.errno = Errno.ELOOP;
    }
    const { node } = this;
    if (this.errno !== 0 || node.parent || this.rules.ignores) return true;
    if (node.isKnown) this.errno = Math.min(node.kind, 0);
    else tree.survey.enter(node);
    return node.isKnown;
  }

  private jumpToRoot(): void {
    const { scope } = this.rules;
    if (scope === 'beneath') this.errno = Errno.EXDEV;
    else this.node = scope === 'root' ? this.tree.start : this.tree.root;
  }

  private stepInPlace(name: ByteString): boolean {
    const { tree, node, rules } = this;
    const { traversed, errno, anchor } = node.asDir;
    // Like any other name, `.` and `..` need search permission on the directory.
    if (!traversed && errno !== 0 && !rules.ignores && !(rules.planned && tree.isToBeMade(node))) {
      if (!tree.entered(node)) return false;
      this.errno = tree.errnoUnder(node);
    }
    if (this.errno !== 0 || name === '.') return true;
    if (node.parent && anchor === tree.start) this.node = node.parent;
    else if (rules.scope === 'free' || !tree.isStart(node)) this.node = node.up();
    else if (rules.scope === 'beneath') this.errno = Errno.EXDEV;
    return true;
  }

  private stepDown(name: ByteString): boolean {
    const { tree, rules, rest } = this;
    const node = this.node.child(name, tree.errnoUnder(this.node) < 0);
    if (!rest.link) this.ownEnd = rest.offset - 1;
    // Nothing that is planned can change a directory, unless directories may be moved aside.
    if (node.kind === Kind.directory && !tree.movesDirectories) {
      this.node = node;
      return true;
    }
    const isLast = rest.isEmpty;
    if (!tree.knows(node) || !(isLast || node.isSettled)) return this.lookAhead(node);
    const link = rules.planned && tree.plannedAt(node);
    const planned = link && rules.planned?.(link);
    const found = tree.backups?.get(tree.canonical(node)) ?? node;
    const kind = rules.planned && tree.isToBeMade(node) ? Kind.directory : tree.kindOf(found);
    this.passed.add(node);
    if ((planned !== undefined || kind === Kind.link) && !(isLast && rules.keepsLast)) {
      if (!rest.link) rules.onOwnLink?.(node, this.ownEnd);
      return rules.ignores
        ? this.followLeniently(node, planned)
        : this.followAsKernel(node, planned);
    }
    this.node = found;
    const errno = kind < 0 ? kind : kind === Kind.file && !isLast ? Errno.ENOTDIR : 0;
    if (!rules.ignores?.includes(errno)) this.errno = errno;
    return true;
  }

  /** Asks for several names at once, because most paths contain no link. */
  private lookAhead(node: Node): false {
    if (node.isSettled) return false;
    const { survey } = this.tree;
    if (survey.confirmsEachName) {
      if (this.tree.entered(node.directory)) survey.examine(node);
      return false;
    }
    const ahead = this.rest.copy();
    let end = node;
    let isDirectory = false;
    for (let count = 0; count < NAMES_LOOKED_AHEAD && ahead.hasMoreOfText; count++) {
      const name = ahead.take();
      isDirectory = name === '' || name === '.' || name === '..';
      if (name === '..') break;
      if (!isDirectory) end = end.child(name);
    }
    // On NFS and SMB, reading a name refreshes the cache, but passing through the name does not.
    if (!isDirectory || !this.rules.goesOn) survey.read(end);
    if (isDirectory || !ahead.isEmpty) survey.enter(end);
    else if (end !== node) survey.enter(end.directory);
    return false;
  }

  private followLeniently(link: Node, planned: ByteString | undefined): true {
    if (this.links >= LINKS_BEFORE_LOOP_CHECK && this.hasBeenAt(link)) {
      this.node = link;
    } else if (++this.links > MAX_LINKS_IF_LENIENT) {
      this.errno = Errno.ELOOP;
    } else {
      if (planned !== undefined && this.rules.plannedFromStart) this.node = this.tree.start;
      this.enter(link, planned);
    }
    return true;
  }

  /** Whether the walk has met this link before with the same remainder. */
  private hasBeenAt(link: Node): boolean {
    const { rest } = this;
    const byLength = this.seen?.get(link) ?? new Map<number, Remainder[]>();
    const earlier = byLength.get(rest.length) ?? [];
    if (earlier.some((then) => then.toString() === rest.toString())) return true;
    (this.seen ??= new Map()).set(link, byLength.set(rest.length, [...earlier, rest.copy()]));
    return false;
  }

  private followAsKernel(link: Node, planned: ByteString | undefined): boolean {
    const mount = this.tree.mountOf(link.directory);
    if (!mount) return false;
    const directory = link.directory.status;
    if (this.links === MAX_LINKS_FOLLOWED || mount.followsNoLinks) {
      this.errno = Errno.ELOOP;
    } else if (directory && isShared(directory) && !this.rules.goesOn && !this.rest.hasName) {
      // `fs.protected_symlinks` applies to the last name of a path, even if slashes follow it.
      if (!this.tree.examined(link)) return false;
      const owner = this.ownerOf(link, planned);
      if (owner !== undefined && isProtected(owner, directory)) this.errno = Errno.EACCES;
    }
    if (this.errno !== 0) return true;
    this.links++;
    // Some links in /proc lead elsewhere than their text says, such as into
    // another mount namespace.
    if (mount.type === 'proc' && this.rules.scope === 'free') this.node = link.beyond();
    else this.enter(link, planned);
    return true;
  }

  /**
   * Returns the uid that will own the link, or undefined for a new link that the caller will own.
   */
  private ownerOf(link: Node, planned: ByteString | undefined): number | undefined {
    const now = link.status?.number(Field.user);
    if (planned === undefined) return now;
    return this.rules.plannedOwner ?? (planned === link.text ? now : undefined);
  }

  private enter(link: Node, text = link.text): void {
    this.rest.prepend(text, link);
    if (text === '') {
      // Only macOS stores an empty target, and it leads nowhere.
      this.node = link;
      if (!this.rules.ignores) this.errno = Errno.ENOENT;
    }
    if (text[0] === '/') this.jumpToRoot();
  }
}
