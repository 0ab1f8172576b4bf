// A model of the disk, filled in only as far as it is asked about, with the planned changes laid
// over it. Its base must stay open while it is in use. Safety does not rest on the model: the
// writer uses a directory that the tree has kept open, or else opens it again without following
// links. So a stale model cannot lead a write through a link. It can make a step fail, or a result
// out of date: most unchanged links get no step, and `mustExist` and `contained` are judged only
// in the model.
//
// The tree only reads the disk, with two exceptions. Both make a client drop a cached name.
//
// 1. On SMB, if the tree was made with `writes`, `forget` in `smb.ts` tries to hard-link a cached
// name that the directory does not list to a spare name, and then unlinks that spare name. A dry
// run never sets `writes`.
//
// 2. On NFS and SMB, if `survey.confirmsEachName` is set, the survey calls `Calls.uncache`, with or
// without `writes`. That is a `linkat` of the directory itself, which cannot succeed.
//
// Code that needs to know something is a `Question`. To learn what `a/b` is, a question runs
//
//     while (!tree.learn(node)) yield;
//
// `learn` queues a look with the survey and returns false. `ask` holds this question and thousands
// of others, makes all their looks in one trip, and resumes each. `learn` then returns true.
//
// `plan` changes three settings as it runs, and an answer holds only for the settings at the time.
// Step 1 of an update sets `removed`. Step 1 turns on `movesDirectories` with `backup`, and step 5
// turns it on if a file or directory is in a link's place. Step 6 clears `survey.access`.
import type { Base } from '../../directory/base.js';
import { findOrigin } from '../../directory/origin.js';
import type { ByteString } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Mount } from '../../kernel/mount.js';
import { namesOf } from '../../kernel/path.js';
import type { Task } from '../../kernel/drivers.js';
import { each } from '../pace.js';
import type { Watch } from '../watch.js';
import { Aliases } from './aliases.js';
import { Kind, Node, type PlannedLink } from './node.js';
import { CALLS_PER_TRIP, MAX_ATTEMPTS, Survey } from './survey.js';

const LOOKED = Symbol('the looks have been made');

/**
 * A generator that yields to wait for the looks that it has queued. A task yields for a trip
 * instead. The two are resumed with different types, so neither can `yield*` the other by mistake.
 */
export type Question<T> = Generator<undefined, T, typeof LOOKED>;

const MAX_KEPT = 8;
/** This is more rounds than the survey may spend on one directory that keeps going stale. */
const MAX_ROUNDS_IN_VAIN = 2 * MAX_ATTEMPTS;
const QUESTIONS_PER_TURN = 8192;
/** `guess` keeps `a/`, `a/b/`, `a/b/c/` and so on as keys: too much memory for a longer path. */
const LONGEST_GUESS = 1024;

const noAnswer = (): Error =>
  Object.assign(new Error('EBUSY: looking at the same names again and again gave no answer'), {
    code: 'EBUSY',
  });

/**
 * A method that cannot answer yet queues a look and returns false or undefined. The question that
 * called it then yields.
 */
export class Tree {
  readonly start: Node;
  readonly aliases = new Aliases();
  readonly survey: Survey;
  /** The canonical nodes of links that are to be removed first. */
  removed: Set<Node> | undefined = undefined;
  /** Maps the canonical node of each backup name to the node that is to be moved there. */
  backups: Map<Node, Node> | undefined = undefined;
  /** Set if directories may be moved aside. A walk then needs each directory's canonical node. */
  movesDirectories = false;
  /** When one entry is planned again, this is the tree that holds the rest of its batch. */
  earlier: Tree | undefined = undefined;
  private rootNode: Node | undefined = undefined;
  private origin: ByteString | number | undefined = undefined;
  private wantsOrigin = false;
  private readonly kept: Node[] = [];
  private readonly keptPaths = new Set<ByteString>();
  private readonly byPath = new Map<ByteString, Node>();

  /**
   * `access` has the permission bits that writing in a directory needs, or is zero if they are not
   * to be checked. `writes` allows `forget` in `smb.ts` to link and unlink a spare name.
   */
  constructor(
    readonly base: Base,
    private readonly watch: Watch,
    access: number,
    writes: boolean,
  ) {
    this.start = Node.anchor(watch.treeSize, '');
    this.survey = new Survey(base, this.aliases, watch.treeSize, access, writes);
    if (base.errno < 0) this.start.kind = this.root.kind = base.errno;
  }

  get root(): Node {
    return (this.rootNode ??= Node.anchor(this.watch.treeSize, '/'));
  }

  /**
   * Asks a question for each item, many at a time so that their looks share trips. `question`
   * returns undefined for an item that needs no look.
   */
  *ask<T>(
    calls: Calls,
    items: readonly T[],
    question: (item: T) => Question<unknown> | undefined,
  ): Task<void> {
    for (let at = 0; at < items.length;) {
      if (at > 0) yield;
      let waiting: Question<unknown>[] = [];
      const end = Math.min(items.length, at + QUESTIONS_PER_TURN);
      while (at < end && this.survey.size < CALLS_PER_TRIP) {
        const asked = question(items[at++]);
        if (asked && this.mustWait(asked)) waiting.push(asked);
      }
      for (let inVain = 0; waiting.length > 0;) {
        const { findings } = this.survey;
        yield* this.survey.run(calls);
        inVain = this.survey.findings === findings ? inVain + 1 : 0;
        if (inVain === MAX_ROUNDS_IN_VAIN) throw noAnswer();
        if (this.survey.size > 0) continue;
        if (this.wantsOrigin) this.origin ??= yield* findOrigin(calls, this.base);
        waiting = waiting.filter((asked) => this.mustWait(asked));
      }
      this.watch.check();
    }
  }

  private mustWait(question: Question<unknown>): boolean {
    // One question can add thousands of nodes.
    this.watch.check();
    return !question.next(LOOKED).done;
  }

  /** Visits every item, for a pass that needs no look. */
  *each<T>(items: readonly T[], visit: (item: T) => unknown): Task<void> {
    yield* each(items, visit, QUESTIONS_PER_TURN, () => this.watch.check());
  }

  /**
   * Returns the node that a directory's path names, assuming that the path contains no link.
   * Opening the directory will show whether that is so. `path` is empty or ends in a slash.
   */
  guess(path: ByteString): Node | undefined {
    if (path === '') return this.start;
    if (path === '/') return this.base.scope === 'free' ? this.root : undefined;
    let node = this.byPath.get(path);
    if (node !== undefined || path.length > LONGEST_GUESS) return node;
    const nameStart = path.lastIndexOf('/', path.length - 2) + 1;
    const name = path.slice(nameStart, -1);
    const parent = name === '..' ? undefined : this.guess(path.slice(0, nameStart));
    if (parent === undefined || name === '' || name === '.') return parent;
    node = parent.child(name);
    if (parent.kind === Errno.ENOENT) node.kind = Errno.ENOENT;
    this.byPath.set(path, node);
    this.watch.treeSize.bytes += path.length;
    return node;
  }

  *askOne<T>(calls: Calls, question: Question<T>): Task<T> {
    let answer: T | undefined;
    yield* this.ask(calls, [question], function* () {
      answer = yield* question;
    });
    return answer as T;
  }

  /**
   * Keeps a directory open once it is found, so that the call stays with it if another process
   * renames it. Only the first few paths are kept. A tree that plans one entry again keeps none,
   * because there can be any number of such trees.
   */
  keep(directory: Node, path: ByteString): void {
    if (this.earlier || (this.keptPaths.size === MAX_KEPT && !this.keptPaths.has(path))) return;
    this.keptPaths.add(path);
    directory.asDir.keep = true;
    this.kept.push(directory);
  }

  release(calls: Calls): void {
    this.keptPaths.clear();
    for (const { asDir } of this.kept.splice(0)) {
      if (asDir.fd !== undefined) calls.close(asDir.fd);
      asDir.fd = undefined;
      asDir.keep = false;
    }
  }

  canonical(node: Node): Node {
    return this.aliases.canonical(node);
  }

  /** Returns the first link of the batch that is planned at this node. */
  plannedAt(node: Node): PlannedLink | undefined {
    const canonical = this.canonical(node);
    return this.earlier?.mirror(canonical)?.planned ?? canonical.planned;
  }

  /** Whether the batch makes a directory at this node. */
  isToBeMade(node: Node): boolean {
    const canonical = this.canonical(node);
    return canonical.isToBeMade || this.earlier?.mirror(canonical)?.isToBeMade === true;
  }

  /** Whether the batch needs this name for a link, a new directory or a backup. */
  isSpokenFor(node: Node): boolean {
    const earlier = this.earlier?.mirror(node);
    if (earlier && this.earlier?.isSpokenFor(earlier)) return true;
    return (
      this.plannedAt(node) !== undefined ||
      this.isToBeMade(node) ||
      this.backups?.has(this.canonical(node)) === true
    );
  }

  /** Given a node of another tree, returns the node with the same path in this tree. */
  mirror(node: Node): Node | undefined {
    if (node.parent) return this.mirror(node.parent)?.child(node.name);
    const { path, via } = node.asDir;
    if (via !== '') return undefined;
    return path === '/' ? this.root : namesOf(path).reduce((below) => below.up(), this.start);
  }

  /** Returns the kind that the node will have once the removals are done. */
  kindOf(node: Node): number {
    return this.removed?.has(this.aliases.canonical(node)) ? Errno.ENOENT : node.kind;
  }

  /**
   * Whether both the kind of a node and its canonical node are known. This queues no look for
   * the kind: `learn` does.
   */
  knows(node: Node): boolean {
    const directory = node.parent as Node;
    const blocked = this.errnoUnder(directory);
    if (blocked < 0) node.kind = blocked;
    if (blocked < 0 || !node.isKnown) return blocked < 0;
    const mayBeAlias = node.kind !== Kind.directory || this.movesDirectories;
    if (mayBeAlias && directory.asDir.errno === undefined && !this.entered(directory)) return false;
    const twin = this.aliases.twinOf(node);
    if (twin === undefined || node.kind < 0) return true;
    return [node, twin].map((each) => this.examined(each)).every(Boolean);
  }

  learn(node: Node): boolean {
    if (this.knows(node)) return true;
    this.survey.read(node);
    return false;
  }

  /** Whether the node has its status, or else an errno that says why it has none. */
  examined(node: Node): boolean {
    if (node.status !== undefined || node.kind < 0) return true;
    const blocked = this.errnoUnder(node.directory);
    if (blocked < 0) node.kind = blocked;
    else this.survey.examine(node);
    return blocked < 0;
  }

  /** Whether the node has been opened as a directory, or is known not to open. */
  entered(node: Node): boolean {
    if (node.asDir.errno !== undefined || this.errnoUnder(node) < 0) return true;
    this.survey.enter(node);
    return false;
  }

  /**
   * Returns the errno that looking up any name under the node would give, or zero if none is known.
   */
  errnoUnder(node: Node): number {
    const kind = this.removed ? this.kindOf(node) : node.kind;
    if (kind < 0) return kind;
    if (kind === Kind.link) return Errno.ELOOP;
    return kind === Kind.file ? Errno.ENOTDIR : (node.asDir.errno ?? 0);
  }

  /**
   * Returns the mount of a directory or, if it is missing, of the nearest existing directory above
   * it. Returns undefined until that directory has been entered.
   */
  mountOf(directory: Node): Mount | undefined {
    if (directory.asDir.mount) return directory.asDir.mount;
    let existing = directory;
    while (existing.parent && existing.kind !== Kind.directory) existing = existing.parent;
    return this.entered(existing) ? existing.mount : undefined;
  }

  /**
   * Whether this is the starting directory. For a directory under another anchor, the answer is
   * right only after `depthOf` has run.
   */
  isStart(directory: Node): boolean {
    const { anchor, identity } = directory.asDir;
    if (anchor === this.start) return directory === anchor;
    return identity !== undefined && identity === this.start.asDir.identity;
  }

  /**
   * Returns how many levels a directory is below the starting directory, or -1 if it is outside.
   */
  *depthOf(directory: Node): Question<number> {
    const way: Node[] = [];
    for (let above: Node | undefined = directory; above; above = above.parent) way.push(above);
    if (directory.asDir.anchor === this.start) return way.length - 1;
    while (![this.start, ...way].map((each) => this.entered(each)).every(Boolean)) yield;
    return way.findIndex((each) => this.isStart(each));
  }

  /**
   * Returns the names that lead to each of two nodes from a common directory, or an errno. If both
   * nodes are under the starting directory, the names start there by default, so that its own path
   * is not needed. Otherwise they start at `/`.
   */
  *namesToBoth(
    a: Node,
    b: Node,
    fromRoot = !this.isUnderStart(a) || !this.isUnderStart(b),
  ): Question<[ByteString[], ByteString[]] | number> {
    const first = yield* this.namesTo(a, fromRoot);
    const second = yield* this.namesTo(b, fromRoot);
    if (typeof first === 'number') return first;
    return typeof second === 'number' ? second : [first, second];
  }

  *namesTo(node: Node, fromRoot: boolean): Question<ByteString[] | number> {
    let { path } = node;
    if (fromRoot && !path.startsWith('/')) {
      this.wantsOrigin = true;
      while (this.origin === undefined) yield;
      if (typeof this.origin === 'number') return this.origin;
      path = `${this.origin}/${path}`;
    }
    const names: ByteString[] = [];
    for (const name of namesOf(path)) {
      if (name === '..') names.pop();
      else names.push(name);
    }
    return names;
  }

  isUnderStart(node: Node): boolean {
    return (node.parent ?? node).asDir.anchor === this.start;
  }
}
