import { SEARCH_DIRECTORY } from '../../kernel/addon.js';
import { type ByteString, fromByteString, type RawPath } from '../../kernel/bytes.js';
import { type Calls, DIRECTORY } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { splitPath, withoutTrailingSlashes } from '../../kernel/path.js';
import type { Program, Task } from '../../kernel/drivers.js';
import type { Counts } from '../heap.js';
import { each, sorted } from '../pace.js';
import type { Watch } from '../watch.js';
import { DEAD_ENDS } from '../tree/follow.js';
import { confirmDirectory, Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { isBad, SecondLook } from './confirm.js';
import { applyFilter, type Filter } from './filter.js';
import { type Destination, findDestination, placeOf } from './into.js';
import { type Found, judgeIfWanted } from './judge.js';
import { enterUnder, Scan, VANISHED } from './scan.js';
import { SkipList } from './skips.js';
import { Start } from './starts.js';
import { Trouble } from './trouble.js';

const LINKS_AT_A_TIME = 2048;
/** These errnos mean that a path is wrong, as opposed to a directory being unreadable. */
const WRONG_PATH = [...DEAD_ENDS, Errno.EXDEV, Errno.EBADF];

/** The extra settings of a listing that is made for --audit or --make-relative. */
export interface Audit {
  /**
   * Whether the listing may write to the disk. It is set when the command will remove the links
   * found, and never in a dry run. Only SMB needs this: making and removing a temporary name there
   * clears a stale name from the client's cache. See `forget` in `links/tree/smb.ts`.
   */
  writes?: boolean;
  /**
   * Set if absolute links are to be rewritten, so that no result may be spelt through such a link.
   */
  avoidsAbsoluteLinks?: boolean;
  /**
   * If this is set, a given path is not scanned when it is a link to a directory that is outside
   * both the link's own directory and the starting directory. It is called with each such path.
   */
  onFarLink?: (path: RawPath) => void;
  /** Is called with each link that is left out because it does not point at or under `into`. */
  onElsewhere?: (link: { path: RawPath; target: RawPath }) => void;
}

export interface Search {
  paths: ByteString[];
  depth: number;
  excluded: Set<ByteString>;
  skipped: ByteString[];
  filter: Filter | undefined;
  into: ByteString | undefined;
  /**
   * Set for --audit and --make-relative. A given path that is a link is then judged itself, and a
   * given path that is a file is not an error.
   */
  audit: Audit | undefined;
  /** Is called once for each directory that cannot be read. It may throw. */
  onUnreadable(trouble: Trouble): void;
}

/** A link that only the tree can judge. */
interface Doubt {
  node: Node;
  found: Found;
  isReached: boolean;
}

/**
 * Runs one listing, in these steps:
 *
 * 1. Find out what each given path names, and drop the paths that are skipped.
 * 2. Scan each directory, and read its links. The kernel confirms the links that are sound.
 * 3. Ask the tree about the other links, and about the given paths that are links themselves.
 * 4. On NFS and SMB, have the server confirm each link that is bad.
 */
export class Listing {
  private destination: Destination | undefined = undefined;
  private secondLook: SecondLook | undefined = undefined;
  private readonly unreadable = new Set<ByteString>();
  private readonly found: Found[] = [];
  private readonly counts: Counts = { links: 0, bytes: 0 };

  constructor(
    private readonly tree: Tree,
    private readonly search: Search,
    private readonly watch: Watch,
  ) {
    watch.count = () => this.counts;
  }

  /** Returns the links, sorted by path. */
  *run(calls: Calls): Program<Found[]> {
    const { tree, found } = this;
    const { paths, depth, audit, skipped, filter, into } = this.search;
    const all: Start[] = [];
    yield* each([...new Set(paths)], (path) => all.push(new Start(path)));
    yield* tree.ask(calls, all, (start) =>
      start.resolve(tree, depth > 0, depth === 0 || audit !== undefined),
    );
    // A path that names a file has nothing to list or to skip.
    const starts = all.filter(({ link, directory, errno }) => link ?? directory ?? errno < 0);
    if (skipped.length > 0) yield* this.skip(calls, starts);
    if (filter?.hasPatterns) {
      yield* tree.ask(calls, starts, (start) => applyFilter(tree, start, filter));
    }
    if (audit) {
      yield* tree.ask(calls, starts, function* (start) {
        if (audit.onFarLink && (yield* start.leadsFar(tree))) {
          start.directory = undefined;
          audit.onFarLink(fromByteString(start.given));
        }
        if (audit.avoidsAbsoluteLinks) yield* start.avoidAbsoluteLinks(tree);
      });
    }
    const wrong = starts.find(({ errno }) => WRONG_PATH.includes(errno));
    if (wrong) throw new Trouble(wrong.errno, wrong.given);
    if (into !== undefined) {
      this.destination = yield* tree.askOne(calls, findDestination(tree, into));
    }

    const named: Doubt[] = [];
    for (const start of starts) {
      const { errno, given, path, link, directory } = start;
      if (errno < 0) this.cannotRead(errno, given);
      else if (link) named.push({ node: link, found: sound(path, link.text), isReached: false });
      if (directory) yield* this.listUnder(calls, start, directory);
    }
    yield* this.keepWanted(
      calls,
      named.map((doubt) => doubt.found),
      named,
    );
    if (starts.length === 1 && !(starts[0].link && starts[0].directory)) return found;

    const byPath = new Map<ByteString, Found>();
    yield* each(found, (link) => byPath.set(link.path, link));
    return (yield* sorted([...byPath.keys()])).map((path) => byPath.get(path) as Found);
  }

  private *skip(calls: Calls, starts: Start[]): Task<void> {
    const { tree } = this;
    const places = new Map<Start, Node>();
    yield* tree.ask(calls, starts, function* (start) {
      const { errno, node } = yield* placeOf(tree, start.given);
      if (errno === 0) places.set(start, node);
    });
    const list = new SkipList(tree);
    const directories = starts.flatMap(({ directory }) => directory ?? []);
    yield* list.resolve(calls, this.search.skipped, [...places.values(), ...directories]);
    yield* tree.ask(calls, [...places], function* ([start, place]) {
      const { given, directory = place } = start;
      start.skips = yield* list.under(given, place);
      if (!start.skips) return start.leaveOut();
      if (directory !== place) start.skips = yield* list.under(given, directory);
      if (!start.skips) start.directory = undefined;
    });
  }

  private cannotRead(errno: number, path: ByteString): void {
    const name = withoutTrailingSlashes(path) || '.';
    if (this.unreadable.has(name)) return;
    this.unreadable.add(name);
    this.search.onUnreadable(new Trouble(errno, name));
  }

  private *listUnder(calls: Calls, start: Start, top: Node): Program<void> {
    const { tree, watch } = this;
    const isInside = yield* tree.askOne(calls, this.open(top));
    const { fd } = top.asDir;
    const errno = tree.errnoUnder(top);
    if (WRONG_PATH.includes(errno)) throw new Trouble(errno, start.given);
    if (errno < 0 || fd === undefined) {
      this.cannotRead(errno, start.given);
    } else {
      const { depth, excluded, filter } = this.search;
      const excludes = (name: ByteString): boolean =>
        excluded.has(name) || !!filter?.excludes(name);
      const onUnreadable = (errno: number, path: ByteString): void =>
        this.cannotRead(errno, start.prefix + path);
      const scan = new Scan(
        fd,
        { depth, excludes, skips: start.skips, onUnreadable },
        watch,
        this.counts,
      );
      yield* scan.run(calls);
      const paths = yield* sorted(scan.links);
      for (let at = 0; at < paths.length; at += LINKS_AT_A_TIME) {
        yield* this.read(calls, start, paths.slice(at, at + LINKS_AT_A_TIME), isInside);
        watch.check();
      }
    }
    tree.release(calls);
  }

  /** Opens `top` and keeps it open. Returns whether it is at or under the starting directory. */
  private *open(top: Node): Question<boolean> {
    const { tree } = this;
    tree.keep(top, '');
    while (top.asDir.fd === undefined && tree.errnoUnder(top) === 0) {
      tree.survey.enter(top);
      yield;
    }
    return (yield* tree.depthOf(top)) >= 0;
  }

  private *read(calls: Calls, start: Start, paths: ByteString[], isInside: boolean): Task<void> {
    const { prefix, directory: top } = start as Start & { directory: Node };
    const fd = top.asDir.fd as number;
    let parent: ByteString | undefined;
    const slots = paths.map((path) => {
      const nameStart = path.lastIndexOf('/') + 1;
      if (nameStart !== parent?.length || !path.startsWith(parent)) {
        enterUnder(calls, fd, (parent = path.slice(0, nameStart)), SEARCH_DIRECTORY);
      }
      const read = calls.readlinkat(DIRECTORY, path.slice(nameStart));
      calls.reachBeneath(fd, path);
      return read;
    });
    yield;
    const links: Found[] = [];
    const doubts: Doubt[] = [];
    const place = placer(top);
    paths.forEach((path, at) => {
      const [text, errno] = [calls.text(slots[at]), calls.result(slots[at])];
      if (text === undefined) {
        if (errno === Errno.EINVAL || VANISHED.includes(errno)) return;
        return this.cannotRead(errno, prefix + splitPath(path).parent);
      }
      const found = sound(prefix + path, text);
      // On NFS and SMB the kernel may have followed the link in its cache, which proves nothing.
      const isReached = calls.result(slots[at] + 1) >= 0 && !this.tree.survey.metRemote;
      links.push(found);
      this.counts.bytes += prefix.length + text.length;
      if (isReached && isInside && !this.destination) return;
      doubts.push({ node: place(path, text), found, isReached });
    });
    yield* this.keepWanted(calls, links, doubts);
  }

  /** Judges the links in doubt, and adds `links` to the result, except those that are unwanted. */
  private *keepWanted(calls: Calls, links: Found[], doubts: Doubt[]): Task<void> {
    const { tree, destination } = this;
    const unwanted = new Set<Found>();
    yield* tree.ask(calls, doubts, function* ({ node, found, isReached }) {
      if (!(yield* judgeIfWanted(tree, node, found, isReached, destination))) unwanted.add(found);
    });
    const { audit, into } = this.search;
    for (const { path, target } of unwanted) {
      audit?.onElsewhere?.({ path: fromByteString(path), target: fromByteString(target) });
    }
    if (tree.survey.metRemote) {
      const bad = links.filter((link) => !unwanted.has(link) && isBad(link));
      this.secondLook ??= new SecondLook(tree, this.watch, audit?.writes === true, into);
      yield* this.secondLook.confirm(calls, bad, unwanted);
    }
    for (const link of links) if (!unwanted.has(link)) this.found.push(link);
  }
}

const sound = (path: ByteString, target: ByteString): Found => ({
  path,
  target,
  state: 'ok',
  outside: false,
});

/**
 * Returns a function that puts a link under `top` in the tree. The links come sorted, so most are
 * in the same directory as the previous link.
 */
function placer(top: Node): (path: ByteString, text: ByteString) => Node {
  let lastParent = '';
  let directory = top;
  return (path, text) => {
    const { parent, name } = splitPath(path);
    if (parent !== lastParent) {
      lastParent = parent;
      directory = top;
      for (const step of parent.split('/')) if (step !== '') directory = directory.child(step);
      confirmDirectory(directory);
    }
    return Object.assign(directory.child(name), { kind: Kind.link, text });
  };
}
