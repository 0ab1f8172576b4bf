import { type ByteString, foldCase, MAY_FOLD } from '../kernel/bytes.js';
import { type Mount, readMount } from '../kernel/mount.js';
import type { Status } from '../kernel/status.js';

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

/** A link that the call is to leave in place. */
export interface PlannedLink {
  readonly target: ByteString;
}

/**
 * One name in the tree, reached through no link. A node with no parent is an anchor: the starting
 * directory, `/`, what is above another anchor, or where one of `/proc`'s links leads.
 */
export class Node {
  kind = Kind.unknown;
  /** What the link on disk holds. */
  text: ByteString = '';
  status: Status | undefined = undefined;
  /** It exists, and the directory lists it only under another spelling. Known only on SMB. */
  isMisspelt?: boolean;
  planned: PlannedLink | undefined = undefined;
  private contents: Inside | undefined = undefined;

  constructor(
    readonly parent: Node | undefined,
    readonly name: ByteString,
  ) {}

  static anchor(path: ByteString, via: ByteString = ''): Node {
    const node = new Node(undefined, '');
    node.contents = new Inside(node, path, via);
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
    return this.contents !== undefined && this.contents.toBeMade;
  }

  /** The directory that it is in. Not for an anchor. */
  get directory(): Node {
    return this.parent as Node;
  }

  get inside(): Inside {
    if (this.contents) return this.contents;
    const { anchor, path, via } = (this.parent as Node).inside;
    return (this.contents = new Inside(anchor, `${path}${this.name}/`, via));
  }

  /** That of the nearest directory that has been entered. */
  get mount(): Mount {
    let mount = this.inside.mount;
    for (let above = this.parent; above && !mount; above = above.parent) mount = above.inside.mount;
    return (this.inside.mount = mount) ?? LOCAL;
  }

  /** Its path from the starting directory, or from `/`. */
  get path(): ByteString {
    const { via, path } = (this.parent ?? this).inside;
    return via + path + this.name || '.';
  }

  /** With `isPassing`, a new node is not kept: for names that cannot exist. */
  child(name: ByteString, isPassing = false): Node {
    const inside = this.contents ?? this.inside;
    let child = inside.children.get(name);
    if (child !== undefined) return child;
    child = new Node(this, name);
    if (isPassing) return child;
    if (inside.unfolded !== undefined || MAY_FOLD.test(name)) inside.lookForTwin(child);
    inside.children.set(name, child);
    return child;
  }

  up(): Node {
    if (this.parent) return this.parent;
    const { inside } = this;
    if (inside.path === '/') return this;
    return (inside.next ??= Node.anchor(`${inside.path}../`, inside.via));
  }

  /** Where the kernel goes when it follows this link. */
  beyond(): Node {
    return (this.inside.next ??= Node.anchor('', `${this.path}/`));
  }
}

/** What a node has when it is used as a directory. */
export class Inside {
  readonly children = new Map<ByteString, Node>();
  /** For names that differ from another only in case or Unicode form: the first of them. */
  twins: Map<Node, Node> | undefined = undefined;
  /** By their folded form, the names that have another. */
  unfolded: Map<ByteString, Node> | undefined = undefined;
  /** The anchor that `up` or `beyond` leads to. */
  next: Node | undefined = undefined;

  /** Zero if names can be looked up in it; undefined until it has been entered. */
  errno: number | undefined = undefined;
  /** A path has led through it, so it can be searched even if it has not been entered. */
  traversed = false;
  /** Negative if the kernel says that it may not be written. */
  writeErrno = 0;
  identity: ByteString | undefined = undefined;
  mount: Mount | undefined = undefined;
  /** The same directory, found earlier by another way. */
  sameAs: Node | undefined = undefined;
  toBeMade = false;

  /** Asks for `fd` to be kept, from the first time that it is opened. */
  keep = false;
  fd: number | undefined = undefined;

  /** It is opened by `via`, following links, then by `path`, following none. Both end in a slash or are empty. */
  constructor(
    readonly anchor: Node,
    readonly path: ByteString,
    readonly via: ByteString,
  ) {}

  lookForTwin(child: Node): void {
    const { name } = child;
    const folded = foldCase(name);
    let first = this.unfolded?.get(folded);
    if (folded !== name && first === undefined) {
      first = this.children.get(folded);
      (this.unfolded ??= new Map()).set(folded, first ?? child);
    }
    if (first) (this.twins ??= new Map()).set(first, first).set(child, first);
  }
}

/** Records that `directory` is one, and so are all above it. */
export function confirmDirectory(directory: Node): void {
  if (!directory.isSettled) directory.kind = Kind.directory;
  for (let above = directory.parent; above !== undefined; above = above.parent) {
    const { inside } = above;
    if (inside.traversed) return;
    inside.traversed = true;
    if (!above.isSettled) above.kind = Kind.directory;
  }
}
