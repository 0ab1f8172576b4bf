// Finds the links under a directory. Directories are kept as strings and not as nodes of the tree,
// so memory grows with the number of links.
import { EVERY_ENTRY, O_RDONLY, Resolve, SEARCH_DIRECTORY } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from '../../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../../kernel/errno.js';
import type { Status } from '../../kernel/status.js';
import type { Program, Task } from '../../kernel/drivers.js';
import type { Counts } from '../heap.js';
import type { Watch } from '../watch.js';
import type { Skips } from './skips.js';

const DIRECTORIES_PER_TRIP = 128;
const NAMES_PER_TRIP = 2048;
const ENTRIES_PER_TURN = 16_384;
/**
 * Each directory is opened by its path from the top of its subtree, so that path must stay short. A
 * directory with a longer path starts a new subtree.
 */
const LONGEST_PATH = 512;

/** The errnos from opening a directory that has gone, or has been swapped for a link or a file. */
export const VANISHED = [Errno.ENOENT, Errno.ESTALE, ...MAYBE_A_LINK];

export interface ScanOptions {
  depth: number;
  /** Whether not to enter a directory of this name. */
  excludes: (name: ByteString) => boolean;
  skips: Skips | undefined;
  /** Is called for each directory that cannot be read, with its path from the top of the scan. */
  onUnreadable(errno: number, path: ByteString): void;
}

/** A directory that is yet to be read. `path` is empty or ends in a slash. */
interface Unread {
  path: ByteString;
  depth: number;
}

/** A part of the tree within one mount, which is scanned from a descriptor of its own. */
interface Subtree extends Unread {
  /** The subtree that `path` starts from. The topmost subtree has none. */
  above?: Subtree;
  fromTop: ByteString;
}

/** Makes a directory under `fd` the trip's `DIRECTORY`, following no link. */
export function enterUnder(
  calls: Calls,
  fd: number,
  path: ByteString,
  flags: number,
  resolve = 0,
): void {
  calls.store(
    calls.openWithoutLinks(fd, path || '.', flags, Resolve.beneath | resolve),
    Store.directory,
  );
}

export class Scan {
  /** The paths of the links that were found, from the top of the scan. */
  readonly links: ByteString[] = [];
  private subtree: Subtree = { path: '', fromTop: '', depth: 0 };
  private readonly subtrees = [this.subtree];
  private entries = 0;
  private fd = -1;
  private listFlags = 0;
  /**
   * The work that is left in the current subtree: `unread` has the directories to list, and
   * `untyped` has the names whose status is needed.
   */
  private readonly unread: Unread[] = [];
  private readonly untyped: { directory: Unread; names: ByteString[] }[] = [];

  constructor(
    private readonly top: number,
    private readonly options: ScanOptions,
    private readonly watch: Watch,
    private readonly counts: Counts,
  ) {}

  *run(calls: Calls): Program<void> {
    try {
      for (let subtree; (subtree = this.subtrees.pop());) {
        yield* this.open(calls, subtree);
        while (this.hasWork) {
          // Several copies of `work` may run at once. Each ends when it finds nothing to read,
          // though another copy may be about to find more, so this loop checks again.
          if (this.unread.length > DIRECTORIES_PER_TRIP) yield (own) => this.work(own);
          else yield* this.step(calls);
        }
      }
    } finally {
      if (this.fd >= 0) calls.close(this.fd);
    }
  }

  private *open(calls: Calls, subtree: Subtree): Task<void> {
    const isNear = subtree.above === this.subtree;
    const [from, path] = isNear ? [this.fd, subtree.path] : [this.top, subtree.fromTop];
    const open = calls.openWithoutLinks(from, path || '.', SEARCH_DIRECTORY, Resolve.beneath);
    calls.store(open, Store.keptDirectory);
    const statfs = calls.statfs(DIRECTORY);
    if (this.fd >= 0) calls.close(this.fd);
    yield;
    this.subtree = subtree;
    this.fd = calls.result(open);
    // SMB lists its links as files.
    this.listFlags = calls.mount(statfs).type === 'smb' ? EVERY_ENTRY : 0;
    if (this.fd >= 0) this.unread.push({ path: '', depth: subtree.depth });
    else this.fail(this.fd, '');
  }

  private fail(errno: number, path: ByteString): void {
    if (!VANISHED.includes(errno)) this.options.onUnreadable(errno, this.subtree.fromTop + path);
  }

  private get hasWork(): boolean {
    return this.unread.length + this.untyped.length > 0;
  }

  private *work(calls: Calls): Task<void> {
    while (this.hasWork) yield* this.step(calls);
  }

  private *step(calls: Calls): Task<void> {
    const untyped = this.untyped.pop();
    yield* untyped ? this.classify(calls, untyped.directory, untyped.names) : this.readSome(calls);
    this.watch.check();
  }

  private *readSome(
    calls: Calls,
    directories = this.unread.splice(-DIRECTORIES_PER_TRIP),
  ): Task<void> {
    const slots = directories.map(({ path }) => {
      enterUnder(calls, this.fd, path, O_RDONLY, Resolve.noXdev);
      return calls.list(DIRECTORY, this.listFlags);
    });
    yield;
    const listings = slots.map((slot) => calls.text(slot) ?? calls.result(slot));
    for (let at = 0; at < listings.length; at++) {
      const listing = listings[at];
      const directory = directories[at];
      if (typeof listing === 'number') {
        if (listing === Errno.EXDEV && directory.path !== '') this.addSubtree(directory);
        // The earlier directories of this trip may have used up the room in the reply.
        else if (listing === Errno.EOVERFLOW && at > 0) yield* this.readSome(calls, [directory]);
        else this.fail(listing, directory.path);
        continue;
      }
      for (let start = 0; start < listing.length;) {
        const end = listing.indexOf('\0', start);
        this.add(listing[start], directory, listing.slice(start + 1, end));
        start = end + 1;
        if (++this.entries % ENTRIES_PER_TURN !== 0) continue;
        yield;
        this.watch.check();
      }
    }
  }

  private addSubtree({ path, depth }: Unread): void {
    this.subtrees.push({ path, depth, above: this.subtree, fromTop: this.subtree.fromTop + path });
  }

  private add(type: string, directory: Unread, name: ByteString, status?: Status): void {
    const { depth, excludes, skips } = this.options;
    const path = directory.path + name;
    const isSkipped = skips ? skips(this.subtree.fromTop + path, status) : false;
    if (isSkipped) return;
    if (type === '?' || isSkipped === undefined) {
      const last = this.untyped.at(-1);
      if (last?.directory === directory && last.names.length < NAMES_PER_TRIP) {
        last.names.push(name);
      } else this.untyped.push({ directory, names: [name] });
    } else if (type === 'l') {
      this.links.push(this.subtree.fromTop + path);
      this.counts.links++;
      this.counts.bytes += this.subtree.fromTop.length + path.length;
    } else if (directory.depth + 1 < depth && !excludes(name)) {
      const found = { path: `${path}/`, depth: directory.depth + 1 };
      if (path.length > LONGEST_PATH) this.addSubtree(found);
      else this.unread.push(found);
    }
  }

  private *classify(calls: Calls, directory: Unread, names: ByteString[]): Task<void> {
    enterUnder(calls, this.fd, directory.path, SEARCH_DIRECTORY);
    const slots = names.map((name) => calls.lstatat(DIRECTORY, name));
    yield;
    for (const [at, slot] of slots.entries()) {
      const status = calls.status(slot);
      if (!status) this.fail(calls.result(slot), directory.path);
      else if (status.isLink) this.add('l', directory, names[at], status);
      else if (status.isDirectory) this.add('d', directory, names[at], status);
    }
  }
}
