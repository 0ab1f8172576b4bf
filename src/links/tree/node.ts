// The nodes of the tree. A node is a name that is reached through no link, so its path can be
// opened without following any. The exception is a node behind one of /proc's links: see `beyond`.
// Making a node looks nothing up, and its kind is unknown until the survey has answered.
//
// With `cur -> r/1` on disk, the path `cur/l` gives these nodes. There is no `l` under `cur`.
//
//     start       an anchor
//       cur       a link, with the text 'r/1'
//       r         a directory
//         1       a directory, whose `asDir.path` is 'r/1/'
//           l     ENOENT. Its `directory` is the node `1`.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import { type Mount, readMount } from '../../kernel/mount.js';
import type { Status } from '../../kernel/status.js';
import type { TreeSize } from '../heap.js';

/** What a name is on disk. A `kind` may also be a negated errno, such as ENOENT for a free name. */
export const Kind = {
  unknown: 0,
  /** The kind is unknown, and a look has been queued. */
  asked: 1,
  /** The name exists and is not a link. Telling whether it is a directory takes another look. */
  notLink: 2,
  link: 3,
  /** Anything but a directory or a link. */
  file: 4,
  directory: 5,
};

export const LOCAL = readMount();

/** A name in a directory, and what was found under it. */
export interface NameOnDisk {
  readonly name: ByteString;
  kind: number;
  /** The target of the link on disk. */
  text: ByteString;
  status?: Status;
  /**
   * Set if the name exists, but its directory lists it under another spelling. Only SMB sets this.
   */
  isMisspelt?: boolean;
}

/** A link that is to be in place when the call ends. Most such links never need a node. */
export interface PlannedLink extends NameOnDisk {
  readonly target: ByteString;
  /** The link's node, once `giveNode` has made it. */
  readonly place?: Node;
  giveNode(): Node;
}

/**
 * One name in the tree, reached through no link. A node with no parent is an anchor: the starting
 * directory, `/`, the directory above another anchor, or the place where one of /proc's links
 * leads. For a link that is written without a plan, the anchor is its nearest existing directory.
 */
export class Node implements NameOnDisk {
  kind: number = Kind.unknown;
  text: ByteString = '';
  status: Status | undefined = undefined;
  isMisspelt?: boolean;
  planned: PlannedLink | undefined = undefined;
  private state: DirectoryState | undefined = undefined;

  constructor(
    readonly parent: Node | undefined,
    readonly name: ByteString,
  ) {}

  static anchor(treeSize: TreeSize, path: ByteString, via: ByteString = ''): Node {
    const node = new Node(undefined, '');
    node.state = new DirectoryState(treeSize, node, path, via);
    return node;
  }

  get isKnown(): boolean {
    return this.kind < 0 || this.kind > Kind.asked;
  }

  /** Whether enough is known of the node's kind for a path to continue through it. */
  get isSettled(): boolean {
    return this.kind < 0 || this.kind >= Kind.link;
  }

  /** Whether the call is to make a directory here. */
  get isToBeMade(): boolean {
    return this.state !== undefined && this.state.toBeMade;
  }

  /** The directory that contains this node. An anchor has none. */
  get directory(): Node {
    return this.parent as Node;
  }

  /** The node's state as a directory, which is made on first use. */
  get asDir(): DirectoryState {
    if (this.state) return this.state;
    const { treeSize, children, anchor, path, via } = (this.parent as Node).asDir;
    if (children?.get(this.name) === this) treeSize.directories++;
    return (this.state = new DirectoryState(treeSize, anchor, `${path}${this.name}/`, via));
  }

  /** The mount of the nearest directory, at or above this node, that has been entered. */
  get mount(): Mount {
    let { mount } = this.asDir;
    for (let above = this.parent; above && !mount; above = above.parent) mount = above.asDir.mount;
    return (this.asDir.mount = mount) ?? LOCAL;
  }

  /** The node's path from the starting directory, or from `/`. */
  get path(): ByteString {
    const { via, path } = (this.parent ?? this).asDir;
    return via + path + this.name || '.';
  }

  /**
   * Returns the node for a name in this directory, and makes it if necessary. With `isPassing`, a
   * new node is not kept in the tree, which suits names under a missing directory.
   */
  child(name: ByteString, isPassing = false): Node {
    const { asDir } = this;
    const known = asDir.children?.get(name);
    if (known !== undefined) return known;
    const namesake = asDir.links && asDir.linkLike(name)?.giveNode();
    if (namesake?.name === name) return namesake;
    return isPassing ? new Node(this, name) : this.addChild(name);
  }

  /**
   * Adds a node without the checks that `child` makes. The caller must know that the name has no
   * node yet, and that no other planned link with this name, or a twin of it, still lacks a node.
   */
  addChild(name: ByteString): Node {
    const child = new Node(this, name);
    this.asDir.add(child);
    return child;
  }

  up(): Node {
    if (this.parent) return this.parent;
    const { asDir } = this;
    if (asDir.path === '/') return this;
    return (asDir.next ??= Node.anchor(asDir.treeSize, `${asDir.path}../`, asDir.via));
  }

  /**
   * Returns an anchor for wherever the kernel goes when it follows this link, which is in /proc.
   */
  beyond(): Node {
    return (this.asDir.next ??= Node.anchor(this.asDir.treeSize, '', `${this.path}/`));
  }
}

/** The extra state of a node that is used as a directory. */
export class DirectoryState {
  children: Map<ByteString, Node> | undefined = undefined;
  /**
   * The links that are planned in this directory, by group. Links that have the same name, or are
   * twins, already have nodes.
   */
  links: PlannedLink[][] | undefined = undefined;
  /** The planned links that had no node, by folded name. `linkLike` builds this on first use. */
  private linkIndex?: Map<ByteString, PlannedLink>;
  /** Maps each child that has a twin to the first of those twins, which may be the child itself. */
  twins?: Map<Node, Node>;
  /**
   * Lets `add` find twins, which are names that differ only in case or Unicode form. It maps a
   * folded name, such as `readme`, to the first child whose name folds to it, such as `README`. To
   * save memory, a key is added only once a name that folding changes is seen: until then,
   * `children` has the only child that could match.
   */
  private unfolded?: Map<ByteString, Node>;
  /** The anchor that `up` or `beyond` leads to. */
  next?: Node;
  /** An earlier node for the same directory, which was reached by another path. */
  sameAs?: Node;

  /**
   * Zero if names can be looked up here, or else an errno. It is undefined until the
   * directory has been entered.
   */
  errno: number | undefined = undefined;
  /**
   * Set once a path has led through the directory, which shows that it can be searched even if
   * it has not been entered.
   */
  traversed = false;
  /** A negated errno if the kernel says that the directory may not be written. */
  writeErrno = 0;
  identity: ByteString | undefined = undefined;
  mount: Mount | undefined = undefined;
  toBeMade = false;

  /** Set if the directory is to stay open, as `fd`, once it has been opened. */
  keep = false;
  fd: number | undefined = undefined;

  /**
   * To open the directory, `via` is opened first, following links, and then `path`, following none.
   * Each of the two ends in a slash or is empty.
   */
  constructor(
    readonly treeSize: TreeSize,
    readonly anchor: Node,
    readonly path: ByteString,
    readonly via: ByteString,
  ) {}

  add(child: Node): void {
    this.treeSize.nodes++;
    const { name } = child;
    const folded = foldCase(name);
    let first = this.unfolded?.get(folded);
    if (folded !== name && first === undefined) {
      first = this.children?.get(folded);
      (this.unfolded ??= new Map()).set(folded, first ?? child);
      this.treeSize.bytes += folded.length;
    }
    if (first) (this.twins ??= new Map()).set(first, first).set(child, first);
    (this.children ??= new Map()).set(name, child);
  }

  linkLike(name: ByteString): PlannedLink | undefined {
    if (this.linkIndex === undefined) {
      this.linkIndex = new Map();
      for (const links of this.links ?? []) {
        for (const link of links) if (!link.place) this.linkIndex.set(foldCase(link.name), link);
      }
    }
    return this.linkIndex.get(foldCase(name));
  }
}

/** Records that `directory`, and every node above it, is a directory. */
export function confirmDirectory(directory: Node): void {
  if (!directory.isSettled) directory.kind = Kind.directory;
  for (let above = directory.parent; above !== undefined; above = above.parent) {
    const { asDir } = above;
    if (asDir.traversed) return;
    asDir.traversed = true;
    if (!above.isSettled) above.kind = Kind.directory;
  }
}
