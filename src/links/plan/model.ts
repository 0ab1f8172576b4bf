// The types that make up a plan. A list is read into entries, which are grouped by how they spell
// their directory. Planning gives each entry a verdict or a fault, and each entry that needs a
// write serves as its own step.
//
// For `bin/a -> x` and `bin/b -> y`, there is one group, `bin/`. If that directory is
// missing and `parents` is on, both verdicts are `create`, and the steps are a `mkdir`
// and then the two entries.
import type { PathLike } from '../../arguments/checks.js';
import type { Fault } from '../../errors/explain.js';
import { PATH_MAX } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { namesDirectory } from '../../kernel/path.js';
import { Field, type Status } from '../../kernel/status.js';
import { Kind, Node, type PlannedLink } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { BatchOptions, LinkSpec } from '../types.js';

/** The public options, and the internal options that the command sets. */
export interface PlanOptions extends BatchOptions {
  /** Set if the old list has its targets as the links store them, whatever `relative` says. */
  beforeIsStored?: boolean;
  /**
   * Set if the old list is a record of real places, with a role for each link. No link is followed
   * on the way to such a place.
   */
  roles?: Role[];
  /** Set if a link that is repointed is to keep its owner. */
  keepOwners?: boolean;
  /** Set to refuse what `broken.ts` does. It says where the targets came from. */
  refusesBroken?: 'typed' | 'listed';
}

export interface Role {
  /** If this is false, the link is neither removed nor repointed without `replace`. */
  isOwn: boolean;
  /** If this is true, the link is not removed even if the new list lacks its place. */
  isListed: boolean;
}

/**
 * What is to be done for an entry. `leave` is for an entry of the old list whose place holds
 * something other than the listed link.
 */
export type Verdict = 'keep' | 'create' | 'repoint' | 'backup' | 'remove' | 'leave';

/**
 * `moveAside` and `moveBack` stand in for `backup` and `restore` where names cannot be exchanged.
 */
export type Action = Verdict | 'mkdir' | 'rmdir' | 'restore' | 'moveAside' | 'moveBack' | 'sync';

/** The owner and times that a new link or directory is given before it gets its final name. */
export interface Metadata {
  uid?: number;
  gid?: number;
  times?: ByteString;
  /** Set if a new link is expected to have this owner anyway, so that the owner is only checked. */
  hasOwnerAlready?: boolean;
  /** The metadata to try next if this metadata cannot be applied. */
  orElse?: Metadata;
}

/**
 * Returns the ways to give a new link the owner and times of an old link, chained by `orElse` with
 * the likeliest first. A way that needs no change of owner also works on a full disk, and on a file
 * system that sets owners itself.
 */
export function metadataOf(old: Status | undefined): Metadata | undefined {
  if (!old) return undefined;
  const owner = { uid: old.number(Field.user), gid: old.number(Field.group) };
  const whole = { ...owner, times: old.times };
  const hasOwnerAlready = owner.uid === (process.geteuid?.() ?? 0);
  const otherWay = { ...whole, hasOwnerAlready: !hasOwnerAlready, orElse: owner };
  return { ...whole, hasOwnerAlready, orElse: otherWay };
}

/** One change to one name. */
export interface Step {
  readonly action: Action;
  readonly directory: Node;
  readonly name: ByteString;
  /** The entry that the step is taken for, which gets the fault if the step fails. */
  readonly entry: Entry;
  /** The target that the link is to hold or, for a removal, the target that it holds. */
  readonly target: ByteString;
  /** The old target of a link that is to be repointed. */
  readonly previous?: ByteString;
  /**
   * The name, in the same directory, that the file or directory in the link's place is moved to.
   */
  readonly backup?: ByteString;
  readonly metadata?: Metadata;
}

/** Returns a step with another action for the same name and target. `metadata` is not copied. */
export function stepFor(action: Action, step: Step, metadata?: Metadata): Step {
  const { directory, name, entry, target, backup } = step;
  return { action, directory, name, entry, target, backup, metadata };
}

/** Splits a backup into a move and a create, for where names cannot be exchanged. */
export const backupInTwoSteps = (step: Step): Step[] => [
  stepFor('moveAside', step),
  stepFor('create', step),
];

/** Entries whose paths spell their directory the same way. */
export class Group {
  readonly entries: Entry[] = [];
  /** The directory that `path` names, whether or not it exists. */
  directory: Node | undefined = undefined;
  /** `directory` if it exists, or else the nearest existing directory above it. */
  existing: Node | undefined = undefined;
  /** The nodes that `path` passes through, apart from existing directories that cannot be moved. */
  passed: Node[] | undefined = undefined;
  /** How many links `path` passes through. */
  links = 0;
  fault: Fault | undefined = undefined;

  /** `path` is empty or ends in a slash. */
  constructor(readonly path: ByteString) {}
}

/** The `place` of an entry whose path cannot be resolved. */
export const NOWHERE = new Node(undefined, '');

/**
 * One link of a list, with what is in its place and its verdict. An entry is also the step that
 * carries out that verdict. There can be millions of entries, so a field that few of them need is
 * set only on those few.
 */
export class Entry implements Step, PlannedLink {
  action: Verdict = 'keep';
  kind = Kind.unknown;
  text: ByteString = '';
  isMisspelt?: boolean;
  fault?: Fault;
  backup?: ByteString;
  metadata?: Metadata;
  /**
   * The entry's node. Once this is set, read `kind` and `text` from the node, not from the entry.
   */
  place?: Node;
  /** The target as the caller gave it. With `relative`, `target` is rewritten and this is not. */
  readonly givenTarget: ByteString;

  constructor(
    readonly index: number,
    readonly givenPath: PathLike,
    readonly path: ByteString,
    public target: ByteString,
    readonly group: Group,
  ) {
    this.givenTarget = target;
  }

  get name(): ByteString {
    return this.path.slice(this.group.path.length);
  }

  get directory(): Node {
    return this.group.directory as Node;
  }

  /** The entry's node, for code that knows that `place` is set. */
  get node(): Node {
    return this.place as Node;
  }

  /** Returns the entry's node, making it if necessary. The node then stands for it in the tree. */
  giveNode(): Node {
    if (this.place) return this.place;
    const { directory, name, kind, text, isMisspelt } = this;
    const node = (this.place = directory.asDir.children?.get(name) ?? directory.addChild(name));
    if (!node.isKnown && kind !== Kind.unknown) {
      Object.assign(node, { kind, text }, isMisspelt && { isMisspelt });
    }
    if (directory.asDir.links) node.planned ??= this;
    return node;
  }

  get entry(): Entry {
    return this;
  }

  get previous(): ByteString | undefined {
    return this.action === 'repoint' ? this.text : undefined;
  }

  /** For an entry of the old list: whether a link that holds its target is at its path. */
  get isInPlace(): boolean {
    const { node, target, givenTarget } = this;
    return node.kind === Kind.link && (node.text === target || node.text === givenTarget);
  }

  get writes(): boolean {
    return this.action !== 'keep' && this.action !== 'leave' && this.fault === undefined;
  }
}

/**
 * This limit keeps the work on one group short. A directory with more links gets several groups.
 */
const GROUP_SIZE = 256;

export class LinkList {
  readonly entries: Entry[] = [];
  /**
   * The total size of the entries' paths and targets, as given and as bytes, and
   * of the groups' paths.
   */
  bytes = 0;
  /** The total length of the last names of the entries' paths. */
  nameLengths = 0;
  readonly groups: Group[] = [];
  /** The entries whose path is too long, or ends in a slash, `.` or `..`. No group lists them. */
  readonly misnamed: Entry[] = [];
  /** The caller's own objects. They are kept only for a list whose entries may be handed back. */
  specs: LinkSpec[] | undefined = undefined;
  private readonly latest = new Map<ByteString, Group>();

  add(index: number, givenPath: PathLike, path: ByteString, target: ByteString): Entry {
    const nameStart = path.lastIndexOf('/') + 1;
    const parent = path.slice(0, nameStart);
    const isMisnamed =
      path.length >= PATH_MAX ||
      (path.length - nameStart <= 2 && namesDirectory(path.slice(nameStart)));
    let group = isMisnamed ? new Group(parent) : this.latest.get(parent);
    if (group === undefined || group.entries.length === GROUP_SIZE) {
      this.latest.set(parent, (group = new Group(parent)));
      this.groups.push(group);
      this.bytes += parent.length;
    }
    const entry = new Entry(index, givenPath, path, target, group);
    (isMisnamed ? this.misnamed : group.entries).push(entry);
    this.entries.push(entry);
    this.bytes += path.length + target.length;
    this.nameLengths += path.length - nameStart;
    return entry;
  }
}

export const entryAt = (tree: Tree, node: Node): Entry | undefined =>
  tree.plannedAt(node) as Entry | undefined;
