// One name on disk can be reached as several nodes: by a relative and an absolute path, through a
// bind mount, or in another letter case. Whatever is planned for the name is kept on the first of
// those nodes, the canonical node. `canonical` is right only once `Tree.knows` the node, because
// the node's directory must have been entered.
//
// Working in `/srv`, `d/l` and `/srv/d/l` are two nodes. Their directories turn out to have the
// same device and inode, so the second directory is marked `sameAs` the first, and the canonical
// node of `/srv/d/l` is `d/l`.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import { Field, type Status } from '../../kernel/status.js';
import { Kind, type Node } from './node.js';

export class Aliases {
  private readonly directories = new Map<ByteString, Node>();
  private found = false;

  note(directory: Node, status: Status): void {
    const { identity } = status;
    const first = this.directories.get(identity);
    if (first === undefined) {
      this.directories.set(identity, directory);
    } else if (!onlyShareNumbers(first, directory)) {
      this.join(directory, first);
    }
  }

  /**
   * Returns an earlier directory whose path differs from this directory's only in case or Unicode
   * form. The two may be the same, as SMB may give each spelling its own inode number.
   */
  lookAlikeOnSmb(directory: Node): Node | undefined {
    const key = (directory.status as Status).fileSystem + foldCase(directory.path);
    const first = this.directories.get(key) ?? directory;
    this.directories.set(key, first);
    return first === directory || directory.asDir.sameAs ? undefined : first;
  }

  join(directory: Node, first: Node): void {
    directory.asDir.sameAs = first.asDir.sameAs ?? first;
    this.found = true;
  }

  canonical(node: Node): Node {
    if (node.parent === undefined) return node;
    const named = this.inHome(node);
    const twin = named.directory.asDir.twins?.get(named);
    return twin && isSameEntry(node, twin) ? twin : named;
  }

  /**
   * Returns the first of the node's twins, whichever path led to their directory. That may be the
   * node itself. Returns undefined if the node has no twin.
   */
  twinOf(node: Node): Node | undefined {
    const named = this.inHome(node);
    return named.directory.asDir.twins?.get(named);
  }

  private inHome(node: Node): Node {
    const home = this.found ? this.homeOf(node.directory) : node.directory;
    return home === node.directory ? node : home.child(node.name);
  }

  /** Returns the node for this directory whose children are the canonical nodes. */
  homeOf(directory: Node): Node {
    if (directory.kind !== Kind.directory) return this.canonical(directory);
    return directory.asDir.sameAs ?? directory;
  }
}

/**
 * Whether two directories are different although their device and inode numbers match, as can
 * happen when a FUSE file system spans two mounts. Within one mount, a directory has one path.
 */
function onlyShareNumbers(a: Node, b: Node): boolean {
  const mount = a.status?.mount;
  if (!mount || mount !== b.status?.mount || a.asDir.anchor !== b.asDir.anchor) return false;
  return foldCase(a.asDir.path) !== foldCase(b.asDir.path);
}

function isSameEntry(a: Node, b: Node): boolean {
  if (!a.status || !b.status) return false;
  if (a.isMisspelt || b.isMisspelt) return true;
  // Two hard links share an inode too, but they are separate directory entries.
  const hasOneName = a.status.isDirectory || a.status.number(Field.names) === 1;
  return hasOneName && a.status.identity === b.status.identity;
}

/**
 * Returns the other nodes whose paths differ only in case or Unicode form from the path of `node`,
 * or from the path of a directory above `node`.
 */
export function namesakesOf(node: Node): Node[] {
  const way: Node[] = [];
  for (let step = node; step.parent; step = step.parent) way.unshift(step);
  const found: Node[] = [];
  let others: Node[] = [];
  for (const step of way) {
    const named = [step, ...others.map((other) => other.child(step.name))];
    others = named.flatMap(twinsOf).filter((each) => each !== step);
    found.push(...others);
  }
  return found;
}

/** Returns the node together with its twins. */
function twinsOf(node: Node): Node[] {
  const { twins } = node.directory.asDir;
  const first = twins?.get(node);
  return twins && first ? [...twins.keys()].filter((each) => twins.get(each) === first) : [node];
}
