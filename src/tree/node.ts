// The nodes of the tree. A node is a name that is reached through no link, so its path can be
// opened without following any. Making one looks nothing up: its kind is unknown until the survey
// has answered.
//
// With `cur -> r/1` on disk, the path `cur/l` gives these. There is no `l` under `cur`.
//
//     start       an anchor
//       cur       a link, with the text 'r/1'
//       r         a directory
//         1       a directory, whose `asDir.path` is 'r/1/'
//           l     ENOENT. Its `directory` is the node `1`.
import { type ByteString, foldCase } from '../kernel/bytes.js';
import { type Mount, readMount } from '../kernel/mount.js';
import type { Status } from '../kernel/status.js';
import type { TreeSize } from '../run/heap.js';

/** What is under a name. In its place there may be a negated errno, as ENOENT is for nothing. */
export const Kind = {
  unknown: 0,
  /** Unknown, with a look queued. */
  asked: 1,
  /** A directory or not: telling which takes another look. */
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
  /** What the link on disk holds. */
  text: ByteString;
  status?: Status;
  /** It exists, and the directory lists it only under another spelling. Known only on SMB. */
  isMisspelt?: boolean;
}

/** A link that the call is to leave in place. Most never need a node. */
export interface PlannedLink extends NameOnDisk {
  readonly target: ByteString;
  /** Its node, once it has been given one. */
  readonly place?: Node;
  giveNode(): Node;
}

/**
 * One name in the tree, reached through no link. A node with no parent is an anchor: the starting
 * directory, `/`, what is above another anchor, or where one of `/proc`'s links leads. A link that
 * is written with no plan has its nearest existing directory as an anchor.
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

  /** Whether it is known well enough for a path to go on from it. */
  get isSettled(): boolean {
    return this.kind < 0 || this.kind >= Kind.link;
  }

  /** Whether the call is to make a directory here. */
  get isToBeMade(): boolean {
    return this.state !== undefined && this.state.toBeMade;
  }

  /** The directory that it is in. Not for an anchor. */
  get directory(): Node {
    return this.parent as Node;
  }

  /** What it has as a directory itself. */
  get asDir(): DirectoryState {
    if (this.state) return this.state;
    const { treeSize, children, anchor, path, via } = (this.parent as Node).asDir;
    if (children?.get(this.name) === this) treeSize.directories++;
    return (this.state = new DirectoryState(treeSize, anchor, `${path}${this.name}/`, via));
  }

  /** That of the nearest directory that has been entered. */
  get mount(): Mount {
    let { mount } = this.asDir;
    for (let above = this.parent; above && !mount; above = above.parent) mount = above.asDir.mount;
    return (this.asDir.mount = mount) ?? LOCAL;
  }

  /** Its path from the starting directory, or from `/`. */
  get path(): ByteString {
    const { via, path } = (this.parent ?? this).asDir;
    return via + path + this.name || '.';
  }

  /** With `isPassing` a new node is not kept. That is for names under a missing directory. */
  child(name: ByteString, isPassing = false): Node {
    const { asDir } = this;
    const known = asDir.children?.get(name);
    if (known !== undefined) return known;
    const namesake = asDir.links && asDir.linkLike(name)?.giveNode();
    if (namesake?.name === name) return namesake;
    return isPassing ? new Node(this, name) : this.addChild(name);
  }

  /**
   * Use `child`, unless the name has no node, and no planned link that lacks one is named like it.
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

  /** Where the kernel goes when it follows this link. */
  beyond(): Node {
    return (this.asDir.next ??= Node.anchor(this.asDir.treeSize, '', `${this.path}/`));
  }
}

/** What a node has when it is used as a directory. */
export class DirectoryState {
  children: Map<ByteString, Node> | undefined = undefined;
  /** The links that are planned in it, by group. Any two with like names have nodes. */
  links: PlannedLink[][] | undefined = undefined;
  /** Those, by their folded names, once another name has been asked for. */
  private linkIndex?: Map<ByteString, PlannedLink>;
  /** For names that differ from another only in case or Unicode form: the first of them. */
  twins?: Map<Node, Node>;
  /** By their folded form, the names that have another. */
  private unfolded?: Map<ByteString, Node>;
  /** The anchor that `up` or `beyond` leads to. */
  next?: Node;
  /** The same directory, found earlier by another way. */
  sameAs?: Node;

  /** Zero if names can be looked up in it; undefined until it has been entered. */
  errno: number | undefined = undefined;
  /** A path has led through it, so it can be searched even if it has not been entered. */
  traversed = false;
  /** Negative if the kernel says that it may not be written. */
  writeErrno = 0;
  identity: ByteString | undefined = undefined;
  mount: Mount | undefined = undefined;
  toBeMade = false;

  /** Asks for `fd` to be kept, from the first time that it is opened. */
  keep = false;
  fd: number | undefined = undefined;

  /**
   * It is opened by `via`, following links, then by `path`, following none. Both end in a slash or
   * are empty.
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

/** Records that `directory` is one, and so are all above it. */
export function confirmDirectory(directory: Node): void {
  if (!directory.isSettled) directory.kind = Kind.directory;
  for (let above = directory.parent; above !== undefined; above = above.parent) {
    const { asDir } = above;
    if (asDir.traversed) return;
    asDir.traversed = true;
    if (!above.isSettled) above.kind = Kind.directory;
  }
}
