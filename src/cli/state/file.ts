// Reads the state file, replaces it in one rename, and puts it back after a failure.
import fs from 'node:fs';
import { posix } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { fchmod, fchown, fsync, type Location, lookUp, type PlanOptions } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { openToRead } from '../manifest/open.js';
import { isBlank, MAX_BYTES, named, parseState } from '../manifest/read.js';
import { manifestMistake, Mistake, usageMistake } from '../common/mistake.js';
import { type Link, type Name, shown, toByteString } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';
import { giveIfTheirs } from './directories.js';
import { hasRecord, type ListedLink } from '../manifest/record.js';
import { contentOf } from './format.js';
import { identityOf, isSameFile } from './identity.js';
import { bytes, codeOfError, shownPath, statusOf, unlessGone, withFile } from './paths.js';

interface Found {
  status: fs.Stats;
  content: Buffer;
  links: ListedLink[];
}

/**
 * The state file at one place on disk, whether or not a file exists there. The path is resolved
 * when the object is made, and the file is read once, on first use. A run whose links change where
 * the path leads has one `StateFile` for each place.
 */
export class StateFile {
  readonly location: Location;
  /** The file as it was read. Undefined until it has been read, and null if it was missing. */
  private asRead: Found | null | undefined = undefined;
  /** What this run last wrote. Undefined if it has not written, and null if it removed the file. */
  private written: Buffer | null | undefined = undefined;

  /**
   * `name` is the value of --state, for messages. `given` is the path to resolve, and may pass
   * through links. `writes` is false for --check and --dry-run.
   */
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

  /** Identifies the place on disk, whichever path was used to reach it. */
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

  /** Returns the path of a hidden file in the state file's directory: `.NAME.symlinkat<ending>`. */
  beside(ending: string): string {
    const name = posix.basename(this.path).slice(0, 200);
    return `${posix.dirname(this.path)}/.${name}.symlinkat${ending}`;
  }

  /** Returns a path beside the state file that no other run uses. */
  spareName(): string {
    return this.beside(`-${Math.random().toString(36).slice(2)}`);
  }

  holds(content: Buffer): boolean {
    return (
      (this.written === undefined ? this.found?.content : this.written)?.equals(content) === true
    );
  }

  /**
   * Throws if --state seems to name the user's own list of links, which the run would overwrite.
   */
  refuseIfList(after: Link[]): void {
    const { from } = this.command.values;
    if (from === undefined) return;
    const list = identityOf(from === '-' ? 0 : toByteString(from));
    const overwrites = `--state would overwrite the list in ${shown(this.name)}`;
    if (isSameFile(list, identityOf(this.path))) {
      throw usageMistake(`${overwrites}. Give it another file`);
    }
    // If --from has a state file's record keys and this file has none, the user has probably
    // swapped the two flags. A state file of the first format has no record keys either, but is
    // recognised by having exactly the layout that `contentOf` writes.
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
   * The path of a dangling link that hides the state file, if there is such a link: either a
   * directory on the file's path, or the file's own name. The state file may then exist even though
   * its directory seems to be missing, for example on a disk that is not mounted.
   */
  get danglingLink(): string | undefined {
    for (let path = this.given; !statusOf(path); path = posix.dirname(path)) {
      const status = fs.lstatSync(bytes(path), { throwIfNoEntry: false });
      // Check again, as another run may have just made `path` a directory or a link to a directory.
      if (status?.isSymbolicLink() && !statusOf(path)) return path;
    }
    return undefined;
  }

  /** Throws unless the state file's directory is writable, or is missing and -p can make it. */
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

  /** Throws the errors of `replace` that can be foreseen without writing. */
  checkWritable(): void {
    this.checkDirectory();
    if (this.exists) {
      this.attempt('write', () => fs.accessSync(bytes(this.path), fs.constants.W_OK));
    }
  }

  /** Replaces the file's content in one rename. If this throws, the file is unchanged. */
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
    if (this.written === undefined && !this.exists) return;
    if (this.location.isOnSmb) {
      // If another client has the file open, the server puts off the deletion, and then deletes
      // whichever file has the name by that time. So the file is renamed first, to free its name.
      const spare = bytes(this.spareName());
      this.attempt('remove', () => fs.renameSync(bytes(this.path), spare));
      tolerating(() => fs.unlinkSync(spare));
    } else {
      this.attempt('remove', () => fs.unlinkSync(bytes(this.path)));
    }
    this.written = null;
  }

  /** Puts the state file back as it was when it was read, or removes it if it was missing then. */
  restore(): void {
    if (this.found) this.replace(this.found.content);
    else this.remove();
  }

  /**
   * Syncs the state file, its directory and the parents of `madeDirectories`. An unchanged file is
   * synced too, because a killed run may have written it without syncing.
   */
  sync(madeDirectories: string[]): void {
    const isThere = this.written === undefined ? this.exists : this.written !== null;
    if (!isThere && this.written === undefined) return;
    const directories = [this.path, ...madeDirectories].map((path) => posix.dirname(path));
    for (const path of isThere ? [this.path, ...directories] : directories) {
      this.attempt('sync', () => withFile(path, 'r', fsync));
    }
  }

  /** Removes the spare files that killed runs left. They do no harm, so failures are ignored. */
  removeSpares(): void {
    const [directory, start] = [posix.dirname(this.path), posix.basename(this.beside('-'))];
    tolerating(() => {
      for (const name of fs.readdirSync(bytes(directory), 'latin1')) {
        if (name.startsWith(start)) fs.unlinkSync(bytes(`${directory}/${name}`));
      }
    });
  }

  /**
   * Runs `action`, and turns a system error into "cannot VERB NAME: CAUSE". The new error is a
   * `Mistake`, unless `isUnforeseen` is set.
   */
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
    // `path` has its links resolved already, so opening it would bypass the kernel's refusal to
    // follow a link (fs.protected_symlinks). This stat of the given path throws in that case.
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
   * Writes `content` to the new file `fd`, and gives that file the old file's owner and mode. They
   * are set only if they differ, because a file system that sets them itself refuses the calls.
   */
  private fill(fd: number, content: Buffer): void {
    const [old, now] = [this.found?.status, fs.fstatSync(fd)];
    if (!old) giveIfTheirs(fd, posix.dirname(this.path), this.owner);
    else if (process.geteuid?.() !== 0) {
      // Only root can keep the old owner, and only a member of the old group can keep the group.
      if (old.gid !== now.gid) tolerating(() => fchown(fd, -1, old.gid));
    } else if (old.uid !== now.uid || old.gid !== now.gid) fchown(fd, old.uid, old.gid);
    if (old && old.mode !== now.mode) fchmod(fd, old.mode & 0o777);
    fs.writeFileSync(fd, content);
    if (this.command.flags.durable) fsync(fd);
  }
}
