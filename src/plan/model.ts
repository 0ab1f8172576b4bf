// What a plan is made of. A list is read into entries, which are grouped by how they spell their
// directory. Planning gives each entry a verdict or a fault, and the entries that write are the
// steps.
//
// For `bin/a -> x` and `bin/b -> y`, there is one group, `bin/`. If that directory is missing and
// `parents` is on, both verdicts are `create`, and the steps are a `mkdir` and then the two
// entries.
import type { PathLike } from '../errors/arguments.js';
import type { Fault } from '../errors/explain.js';
import { PATH_MAX } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { namesDirectory } from '../kernel/path.js';
import { Field, type Status } from '../kernel/status.js';
import { Kind, Node, type PlannedLink } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { BatchOptions, LinkSpec } from '../types/links.js';

/** The public options, and two that only the command has a use for. */
export interface PlanOptions extends BatchOptions {
  /** The old list has its targets as the links store them, whatever `relative` says. */
  beforeIsStored?: boolean;
  /** A link that is repointed keeps its owner. */
  keepOwners?: boolean;
}

/**
 * What is to become of an entry. `leave` is for an old one whose place something else has taken.
 */
export type Verdict = 'keep' | 'create' | 'repoint' | 'backup' | 'remove' | 'leave';

/**
 * `moveAside` and `moveBack` stand in for `backup` and `restore` where names cannot be exchanged.
 */
export type Action = Verdict | 'mkdir' | 'rmdir' | 'restore' | 'moveAside' | 'moveBack' | 'sync';

/** What a new link or directory is given before it gets its name. */
export interface Metadata {
  uid?: number;
  gid?: number;
  times?: ByteString;
  /** The owner is only checked, as a new link is expected to have it anyway. */
  hasOwnerAlready?: boolean;
  /** What to try if this fails. */
  orElse?: Metadata;
}

/**
 * The ways to make a new link like an old one, the likeliest first. One that needs no change of
 * owner also works on a full disk, and where the file system sets owners itself.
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
  /** The entry that it is done for, and that is blamed if it fails. */
  readonly entry: Entry;
  /** What the link is to hold or, if it is to go, holds now. */
  readonly target: ByteString;
  /** What a link that is to be repointed holds now. */
  readonly previous?: ByteString;
  /** The name, in the same directory, of the entry that is moved aside. */
  readonly backup?: ByteString;
  readonly metadata?: Metadata;
}

/** A step for the same name and target. It has only the `metadata` that is given here. */
export function stepFor(action: Action, step: Step, metadata?: Metadata): Step {
  const { directory, name, entry, target, backup } = step;
  return { action, directory, name, entry, target, backup, metadata };
}

/** A backup without an exchange. */
export const backupInTwoSteps = (step: Step): Step[] => [
  stepFor('moveAside', step),
  stepFor('create', step),
];

/** Entries whose paths spell their directory the same way. */
export class Group {
  readonly entries: Entry[] = [];
  /** Whether or not it exists. */
  directory: Node | undefined = undefined;
  /** That directory, or the nearest one above it that exists. */
  existing: Node | undefined = undefined;
  /** What its path passes through, other than directories that stay, and how many links. */
  passed: Node[] | undefined = undefined;
  links = 0;
  fault: Fault | undefined = undefined;
  /** That fault lies in what a link on the way holds. */
  isBehindBrokenLink?: boolean;

  /** `path` is empty or ends in a slash. */
  constructor(readonly path: ByteString) {}
}

/** The place of an entry whose path leads to none. */
export const NOWHERE = new Node(undefined, '');

/**
 * One link of a list, what is in its place, and the verdict on it. It is also the step that carries
 * that out. There can be millions, so what few need is set only on those.
 */
export class Entry implements Step, PlannedLink {
  action: Verdict = 'keep';
  kind = Kind.unknown;
  text: ByteString = '';
  isMisspelt?: boolean;
  fault?: Fault;
  backup?: ByteString;
  metadata?: Metadata;
  /** What keeps an old link that may still be there from being removed. */
  outOfReach?: 'dangling link' | 'listed link';
  /** A path to it that will outlast the batch, if its own will not. */
  lastingPath?: ByteString;
  /** Its node. Once it has one, `kind` and `text` are to be read there. */
  place?: Node;
  /** Differs from `target` with `relative`. */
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

  /** Only once it has been given one. */
  get node(): Node {
    return this.place as Node;
  }

  /** Makes its node if it has none, and puts that in the tree in the record's stead. */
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

  get writes(): boolean {
    return this.action !== 'keep' && this.action !== 'leave' && this.fault === undefined;
  }
}

/** Keeps the work on one group short. A directory with more links gets several groups. */
const GROUP_SIZE = 256;

export class LinkList {
  readonly entries: Entry[] = [];
  /** In all their paths and targets, as given and as bytes, and in the paths of their groups. */
  bytes = 0;
  /** Of the last name of each path, in all. */
  nameLengths = 0;
  readonly groups: Group[] = [];
  /**
   * Entries whose path is too long, or ends in a slash, `.` or `..`. They are in no group's list.
   */
  readonly misnamed: Entry[] = [];
  /** The caller's own objects, for a list whose entries are given back. */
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
