// Finds the links under a directory. Directories are only strings here, so memory follows the links.
import type { Fault } from '../errors/explain.js';
import { EVERY_ENTRY, O_RDONLY, Op, Resolve, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from '../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../kernel/errno.js';
import type { Program, Task } from '../run/drivers.js';
import type { Watch } from '../run/watch.js';

const DIRECTORIES_PER_TRIP = 128;
const NAMES_PER_TRIP = 2048;
const ENTRIES_PER_TURN = 16_384;

/** What opening an entry gives if it has gone, or been swapped for a link or a file. */
export const VANISHED = [Errno.ENOENT, Errno.ESTALE, ...MAYBE_A_LINK];

/** `path` is from the top. */
export interface ScanFailure extends Fault {
  path: ByteString;
}

/** Entries for which the file system gave no type. */
interface Untyped {
  directory: ByteString;
  names: ByteString[];
}

/** Makes a directory under `top` the trip's `DIRECTORY`, following no link. */
export function enterUnder(
  calls: Calls,
  top: number,
  directory: ByteString,
  flags: number,
  resolve = 0,
): void {
  const open = calls.openWithoutLinks(top, directory || '.', flags, Resolve.beneath | resolve);
  calls.store(open, Store.directory);
}

export class Scan {
  /** Paths from the top. */
  readonly links: ByteString[] = [];
  /** Each is empty or ends in a slash. */
  private readonly directories: ByteString[] = [];
  private readonly mountPoints: ByteString[] = [''];
  /** The mount that is being scanned: where it starts, and what to ask of its directories. */
  private mount = { fd: -1, path: '', listFlags: 0 };
  private readonly untyped: Untyped[] = [];
  private failure: ScanFailure | undefined = undefined;

  constructor(
    private readonly top: number,
    private readonly excluded: Set<ByteString>,
    private readonly watch: Watch,
  ) {}

  *run(calls: Calls): Program<ScanFailure | undefined> {
    for (let path; !this.failure && (path = this.mountPoints.pop()) !== undefined;) {
      const open = calls.openWithoutLinks(this.top, path || '.', SEARCH_DIRECTORY, Resolve.beneath);
      calls.add(Op.statfs, DIRECTORY);
      calls.store(open, Store.keptDirectory);
      yield;
      const fd = calls.result(open);
      if (fd < 0 && !VANISHED.includes(fd)) return { errno: fd, path };
      if (fd < 0) continue;
      // SMB lists its links as files.
      this.mount = { fd, path, listFlags: calls.mount(open + 1).type === 'smb' ? EVERY_ENTRY : 0 };
      this.directories.push(path);
      try {
        while (this.hasWork) {
          // A lane ends when it finds nothing to do, though another may be about to find more.
          if (this.directories.length > DIRECTORIES_PER_TRIP) yield (own) => this.work(own);
          else yield* this.step(calls);
        }
      } finally {
        calls.close(fd);
      }
    }
    return this.failure;
  }

  private get hasWork(): boolean {
    return !this.failure && this.directories.length + this.untyped.length > 0;
  }

  private *work(calls: Calls): Task<void> {
    while (this.hasWork) yield* this.step(calls);
  }

  private *step(calls: Calls): Task<void> {
    const untyped = this.untyped.pop();
    const failure = yield* untyped ? this.classify(calls, untyped) : this.listSome(calls);
    this.failure ??= failure;
    this.watch.throwIfInterrupted();
  }

  private *listSome(calls: Calls): Task<ScanFailure | undefined> {
    const directories = this.directories.splice(-DIRECTORIES_PER_TRIP);
    const slots = directories.map((directory) => {
      const { fd, path, listFlags } = this.mount;
      enterUnder(calls, fd, directory.slice(path.length), O_RDONLY, Resolve.noXdev);
      return calls.add(Op.list, DIRECTORY, '', '', listFlags);
    });
    yield;
    const listings = slots.map((slot) => calls.text(slot) ?? calls.result(slot));
    let count = 0;
    for (let at = 0; at < listings.length; at++) {
      const listing = listings[at];
      const directory = directories[at];
      if (typeof listing === 'number') {
        if (listing === Errno.EXDEV) this.mountPoints.push(directory);
        if (listing === Errno.EXDEV || VANISHED.includes(listing)) continue;
        return { errno: listing, path: directory };
      }
      for (let start = 0; start < listing.length;) {
        const end = listing.indexOf('\0', start);
        this.add(listing[start], directory, listing.slice(start + 1, end));
        start = end + 1;
        if (++count % ENTRIES_PER_TURN === 0) yield;
      }
    }
    return undefined;
  }

  private add(type: string, directory: ByteString, name: ByteString): void {
    if (type === 'l') {
      this.links.push(directory + name);
    } else if (type === 'd') {
      if (!this.excluded.has(name)) this.directories.push(`${directory}${name}/`);
    } else {
      const last = this.untyped.at(-1);
      if (last?.directory === directory && last.names.length < NAMES_PER_TRIP) {
        last.names.push(name);
      } else this.untyped.push({ directory, names: [name] });
    }
  }

  private *classify(calls: Calls, { directory, names }: Untyped): Task<ScanFailure | undefined> {
    enterUnder(calls, this.top, directory, SEARCH_DIRECTORY);
    const slots = names.map((name) => calls.lstatat(DIRECTORY, name));
    yield;
    for (const [at, slot] of slots.entries()) {
      const status = calls.status(slot);
      const errno = calls.result(slot);
      if (!status && !VANISHED.includes(errno)) return { errno, path: directory };
      if (status?.isLink) this.add('l', directory, names[at]);
      if (status?.isDirectory) this.add('d', directory, names[at]);
    }
    return undefined;
  }
}
