// FILE at one place on disk: reading it, replacing it in one step, and putting it back.
import fs from 'node:fs';
import { posix } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { fchmod, fchown, fsync, type Location, lookUp, type PlanOptions } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { openToRead } from '../manifest/open.js';
import { isBlank, MAX_BYTES, named, parseState } from '../manifest/read.js';
import { manifestMistake, Mistake, usageMistake } from '../common/mistake.js';
import { type Link, type Name, shown } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';
import { giveIfTheirs } from './directories.js';
import { hasRecord, type ListedLink } from '../manifest/record.js';
import { contentOf } from './format.js';
import {
  bytes,
  codeOfError,
  isSameFile,
  shownPath,
  statusIfAny,
  statusOf,
  unlessGone,
  withFile,
} from './paths.js';

interface Found {
  status: fs.Stats;
  content: Buffer;
  links: ListedLink[];
}

export class StateFile {
  readonly location: Location;
  /** Null once it is known to be missing. */
  private asRead: Found | null | undefined = undefined;
  /** What this run last wrote, or null if it removed the file. */
  private written: Buffer | null | undefined = undefined;

  /** `name` is for messages. `given` may have links in it. */
  constructor(
    readonly name: Name,
    private readonly given: string,
    private readonly command: Command,
    private readonly owner: PlanOptions['owner'],
    writes: boolean,
  ) {
    if (given.endsWith('/')) throw manifestMistake(`${shown(name)}: it names a directory`);
    this.location = lookUp(given, writes);
  }

  get path(): string {
    return this.location.path;
  }

  /** The same however the place was reached. */
  get key(): string {
    return this.location.absolute ?? this.path;
  }

  get missingDirectories(): string[] {
    return this.location.missing.slice(0, -1);
  }

  get lacksDirectory(): boolean {
    return this.location.missing.length > 1;
  }

  get exists(): boolean {
    return this.found !== null;
  }

  get links(): ListedLink[] {
    return this.found?.links ?? [];
  }

  get isBlank(): boolean {
    return this.found !== null && isBlank(this.found.content);
  }

  /** A hidden name in its directory. */
  beside(ending: string): string {
    const name = posix.basename(this.path).slice(0, 200);
    return `${posix.dirname(this.path)}/.${name}.symlinkat${ending}`;
  }

  /** A name beside it that no other run uses. */
  spareName(): string {
    return this.beside(`-${Math.random().toString(36).slice(2)}`);
  }

  holds(content: Buffer): boolean {
    return (
      (this.written === undefined ? this.found?.content : this.written)?.equals(content) === true
    );
  }

  /** Refuses to take the user's own list for FILE. */
  refuseIfList(after: Link[]): void {
    const { from } = this.command.values;
    if (from === undefined) return;
    const list = tolerating(() => (from === '-' ? fs.fstatSync(0) : fs.statSync(from)));
    const overwrites = `--state would overwrite the list in ${shown(this.name)}`;
    if (isSameFile(list, statusIfAny(this.path))) {
      throw usageMistake(`${overwrites}. Give it another file`);
    }
    // One that an earlier version wrote has no record either, but is laid out as it was written.
    if (
      hasRecord(after) &&
      this.exists &&
      !this.isBlank &&
      !hasRecord(this.links) &&
      !this.holds(contentOf(this.links))
    ) {
      throw usageMistake(`${overwrites}, while --from has a state file. Swap the two`);
    }
  }

  /**
   * For a FILE whose directory is missing: a link on its way, or FILE itself, that leads nowhere.
   * FILE may be there all the same, on a disk that is away.
   */
  get danglingLink(): string | undefined {
    for (let path = this.given; !statusOf(path); path = posix.dirname(path)) {
      const status = fs.lstatSync(bytes(path), { throwIfNoEntry: false });
      // Another run may have made it just now, as a directory or as a link to one.
      if (status?.isSymbolicLink() && !statusOf(path)) return path;
    }
    return undefined;
  }

  checkDirectory(): void {
    const [highest] = this.missingDirectories;
    const link = highest && this.danglingLink;
    if (link) {
      throw manifestMistake(
        `cannot write ${shown(this.name)}: ${shownPath(link)} is a link that leads nowhere`,
      );
    }
    if (highest !== undefined && !this.command.flags.parents) {
      const directory = shownPath(posix.dirname(this.path));
      throw manifestMistake(
        `cannot write ${shown(this.name)}: its directory ${directory} does not exist`,
      );
    }
    const existing = posix.dirname(highest ?? this.path);
    this.attempt('write', () =>
      unlessGone(existing, () =>
        fs.accessSync(bytes(existing), fs.constants.W_OK | fs.constants.X_OK),
      ),
    );
  }

  /** Throws if it can be foreseen that `replace` would. */
  checkWritable(): void {
    this.checkDirectory();
    if (this.exists) {
      this.attempt('write', () => fs.accessSync(bytes(this.path), fs.constants.W_OK));
    }
  }

  /** In one step, or it throws with the file as it was. */
  replace(content: Buffer): void {
    if (this.holds(content)) return;
    const spare = this.spareName();
    this.attempt('write', () => {
      try {
        withFile(spare, 'wx', (fd) => this.fill(fd, content));
        fs.renameSync(bytes(spare), bytes(this.path));
      } catch (error) {
        tolerating(() => fs.unlinkSync(bytes(spare)));
        throw error;
      }
    });
    this.written = content;
  }

  remove(): void {
    if (this.written === null || (this.written === undefined && !this.exists)) return;
    if (this.location.isOnSmb) {
      // If another client has it open, the server deletes the name later, with whatever FILE has it
      // by then. So the name is freed first.
      const spare = bytes(this.spareName());
      this.attempt('remove', () => fs.renameSync(bytes(this.path), spare));
      tolerating(() => fs.unlinkSync(spare));
    } else {
      this.attempt('remove', () => fs.unlinkSync(bytes(this.path)));
    }
    this.written = null;
  }

  /** Makes it as it was when it was read. */
  restore(): void {
    if (this.written === undefined) return;
    if (this.found) this.replace(this.found.content);
    else this.remove();
  }

  /** Also for a file that did not change, as a run that was killed may have left it unsynced. */
  sync(madeDirectories: string[]): void {
    const isThere = this.written === undefined ? this.exists : this.written !== null;
    if (!isThere && this.written === undefined) return;
    const directories = [this.path, ...madeDirectories].map((path) => posix.dirname(path));
    for (const path of isThere ? [this.path, ...directories] : directories) {
      this.attempt('sync', () => withFile(path, 'r', fsync));
    }
  }

  /** Those that a killed run left. They are only litter, so a failure is no matter. */
  removeSpares(): void {
    const [directory, start] = [posix.dirname(this.path), posix.basename(this.beside('-'))];
    tolerating(() => {
      for (const name of fs.readdirSync(bytes(directory), 'latin1')) {
        if (name.startsWith(start)) fs.unlinkSync(bytes(`${directory}/${name}`));
      }
    });
  }

  /** Puts a system error in words about FILE. It is the user's mistake unless `isUnforeseen`. */
  attempt<T>(verb: string, action: () => T, isUnforeseen = false): T {
    try {
      return action();
    } catch (error) {
      const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
      if (cause === undefined) throw error;
      const message = `cannot ${verb} ${shown(this.name)}: ${cause}`;
      if (!isUnforeseen) throw manifestMistake(message);
      throw Object.assign(new Error(`${message}; all was taken back`), { code: 'ERR_MANIFEST' });
    }
  }

  private get found(): Found | null {
    if (this.asRead === undefined) this.asRead = this.attempt('read', () => this.read());
    return this.asRead;
  }

  private read(): Found | null {
    // The kernel may decline to follow a link that `path` has been resolved through.
    statusOf(this.given);
    if (this.location.missing.length > 0) return null;
    let fd: number | undefined;
    try {
      // Opening a FIFO must not wait for a writer.
      fd = openToRead(bytes(this.path), this.location, fs.constants.O_NONBLOCK);
      const status = fs.fstatSync(fd);
      if (!status.isFile()) throw manifestMistake('it is not a regular file');
      if (status.size > MAX_BYTES) throw manifestMistake('it is larger than 256 MiB');
      const content = fs.readFileSync(fd);
      return { status, content, links: parseState(content) };
    } catch (error) {
      if (codeOfError(error) === 'ENOENT') return null;
      throw error instanceof Mistake ? named(this.name, error) : error;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  /**
   * Where the file system sets owners and modes itself they are right already, and cannot be set.
   */
  private fill(fd: number, content: Buffer): void {
    const [old, now] = [this.found?.status, fs.fstatSync(fd)];
    if (!old) giveIfTheirs(fd, posix.dirname(this.path), this.owner);
    else if (process.geteuid?.() !== 0) {
      // Only root can keep the owner, and only a member of the group can keep that.
      if (old.gid !== now.gid) tolerating(() => fchown(fd, -1, old.gid));
    } else if (old.uid !== now.uid || old.gid !== now.gid) fchown(fd, old.uid, old.gid);
    if (old && old.mode !== now.mode) fchmod(fd, old.mode & 0o777);
    fs.writeFileSync(fd, content);
    if (this.command.flags.durable) fsync(fd);
  }
}
