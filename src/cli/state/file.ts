// The state file on disk: reads it, replaces it in one rename, and puts it back after a failure.
import fs from 'node:fs';
import { posix } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { type Diversion, fchmod, fchown, fsync, type Location, lookUp } from '../../library.js';
import { MAX_LINKS } from '../../links/limits.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { manifestMistake, usageMistake } from '../mistake.js';
import { type Name, shown, toByteString } from '../names.js';
import { tolerating } from '../tolerate.js';
import { openToRead } from '../manifest/open.js';
import { MAX_BYTES } from '../manifest/read.js';
import { identityOf, isSameFile } from '../identity.js';
import type { Lock } from './lock.js';
import { giveDirectory, giveIfTheirs, type Owner } from './owner.js';
import { bytes, codeOfError, linkStatusOf, shownPath, statusOf, withFile } from './paths.js';

const SPARE_ENDING = /^-[\da-z]{16}\.tmp$/;

export class StateFile {
  readonly name: Name;
  /** The path of --state, made absolute. `path` is the same with its links resolved. */
  readonly givenPath: string;
  readonly path: string;
  readonly notes: string[] = [];
  private readonly location: Location;
  /** The path to open, which is relative where it can be, as a directory above may be closed. */
  private readonly near: string;
  private asRead: { status: fs.Stats; content: Buffer } | null | undefined;
  /** What this run last wrote, or null if it has removed the file. */
  private written: Buffer | null | undefined;
  private keptAs: string | undefined;

  /** `made` has the directories that this run has made for the file, the highest first. */
  constructor(
    private readonly command: Command,
    private readonly owner: Owner,
    private readonly lock?: Lock,
    readonly made: string[] = [],
  ) {
    const { state, from } = command.values;
    const given = toByteString((this.name = state as Name));
    if (given.endsWith('/')) throw manifestMistake(`${shown(this.name)}: it names a directory`);
    this.location = lookUp(given, !isDryRun(command.flags));
    this.near = this.location.path;
    // The kernel may refuse to follow a link that `lookUp` has read, as with fs.protected_symlinks.
    this.attempt('read', () => statusOf(given));
    if (this.location.absolute === undefined) {
      throw usageMistake(`the path of ${shown(this.name)} cannot be found. Give an absolute one`);
    }
    this.path = this.location.absolute;
    this.givenPath = given.startsWith('/') ? given : `${lookUp('.').absolute}/${given}`;
    const list = from && identityOf(from === '-' ? 0 : toByteString(from));
    if (list && isSameFile(list, identityOf(this.near))) {
      throw usageMistake(
        `--state would overwrite the list ${shown(this.name)}. Give it another file`,
      );
    }
  }

  get lacksDirectory(): boolean {
    return this.location.missing.length > 1;
  }

  get exists(): boolean {
    return this.found !== null;
  }

  get content(): Buffer {
    return this.found?.content ?? Buffer.alloc(0);
  }

  holds(content: Buffer): boolean {
    return (this.written === undefined ? this.content : this.written)?.equals(content) === true;
  }

  /** Returns the path of a hidden file in the state file's directory. */
  beside(ending: string): string {
    return `${posix.dirname(this.near)}/.${posix.basename(this.near).slice(0, 200)}.symlinkat${ending}`;
  }

  spareName(): string {
    const half = (): string => Math.random().toString(36).slice(2, 10).padEnd(8, '0');
    return this.beside(`-${half()}${half()}.tmp`);
  }

  /** Takes what the run's links do to `givenPath` and to `path`. A later run must find the file. */
  refuseDiversion([given, real]: (Diversion | undefined)[]): void {
    if (!given || (given.to === this.path && !real)) return;
    const later = given.to && !statusOf(given.to)?.isDirectory() && given.to;
    const better = this.exists ? !real && this.path : later;
    const cure = better ? `--state ${shownPath(better)}` : '--state a path that they do not change';
    throw manifestMistake(
      `the links of this run would make ${shown(this.name)} lead to another place. Give ${cure}${this.exists && !better ? ', and move the file there' : ''}`,
    );
  }

  /** Throws the errors of `replace` that can be foreseen without writing. */
  checkWritable(content?: Buffer, links = 0): void {
    const cannot = (why: string): Error =>
      manifestMistake(`cannot write ${shown(this.name)}: ${why}`);
    if (links > MAX_LINKS || (content?.length ?? 0) > MAX_BYTES) {
      throw cannot(
        `the old links and the new would take over 256 MiB or ${MAX_LINKS} lines. Run first with only the links that stay as they are, or split the list and give each part its own --state`,
      );
    }
    // Behind a dangling link, the file may exist on a disk that is not mounted.
    for (let path = toByteString(this.name); this.lacksDirectory && !statusOf(path);) {
      if (linkStatusOf(path)?.isSymbolicLink() && !statusOf(path)) {
        throw cannot(`${shownPath(path)} is a link that leads nowhere`);
      }
      path = posix.dirname(path);
    }
    if (this.lacksDirectory && !this.command.flags.parents) {
      throw cannot(`its directory ${shownPath(posix.dirname(this.near))} does not exist`);
    }
    const directory = posix.dirname(this.location.missing[0] ?? this.near);
    this.attempt('write', () => {
      if (statusOf(directory)) {
        fs.accessSync(bytes(directory), fs.constants.W_OK | fs.constants.X_OK);
      }
      if (this.exists) fs.accessSync(bytes(this.near), fs.constants.W_OK);
      this.lock?.check();
    });
  }

  /** With `keepsOld`, the file as it was read is first copied to a backup's name. */
  replace(content: Buffer, keepsOld = false): void {
    if (this.holds(content)) return;
    if (keepsOld) this.keepOld();
    const spare = this.spareName();
    this.attempt('write', () => {
      this.lock?.check();
      try {
        this.create(spare, content);
        fs.renameSync(bytes(spare), bytes(this.near));
      } catch (error) {
        if (codeOfError(error) !== 'EEXIST') tolerating(() => fs.unlinkSync(bytes(spare)));
        throw error;
      }
    });
    this.written = content;
    this.syncDirectories();
  }

  remove(keepsOld = false): void {
    if (!this.exists && !this.written) return;
    if (keepsOld) this.keepOld();
    // On SMB, if another client has the file open, the server puts off the deletion, and then
    // deletes whichever file has the name by that time. So the file is renamed first.
    const spare = bytes(this.spareName());
    this.attempt('remove', () => fs.renameSync(bytes(this.near), spare));
    this.written = null;
    tolerating(() => fs.unlinkSync(spare));
    this.syncDirectories();
  }

  /** After a failure, makes the file hold `content` or what it held. Returns a warning if it cannot. */
  restore(content = this.found?.content): string[] {
    try {
      if (this.written !== undefined && content) this.replace(content);
      else if (this.written) this.remove();
      if (this.keptAs && content === this.found?.content) fs.unlinkSync(bytes(this.keptAs));
      return [];
    } catch (error) {
      return [`${(error as Error).message}; it may record the new links too, which does no harm`];
    }
  }

  /** Without read permission a directory cannot be synced, and some file systems sync none. */
  syncDirectories(): void {
    for (const path of [this.near, ...this.made]) {
      const sync = (): void => withFile(posix.dirname(path), 'r', fsync);
      this.attempt('sync', sync, ['EACCES', 'EINVAL', 'ENOTSUP']);
    }
  }

  /** Another run may make or remove the same directories, which taking the lock then shows. */
  makeDirectories(): void {
    for (const path of this.location.missing.slice(0, -1)) {
      const make = (): void => {
        fs.mkdirSync(bytes(path));
        this.made.push(path);
        giveDirectory(path, this.owner);
      };
      this.attempt('write', make, ['EEXIST', 'ENOENT']);
    }
  }

  removeDirectoriesIfEmpty(): void {
    for (const path of this.made.toReversed()) tolerating(() => fs.rmdirSync(bytes(path)));
  }

  /** Removes the spare files that killed runs left. They do no harm, so failures are ignored. */
  removeSpares(): void {
    const [directory, start] = [posix.dirname(this.near), posix.basename(this.beside(''))];
    tolerating(() => {
      for (const name of fs.readdirSync(bytes(directory), 'latin1')) {
        if (!name.startsWith(start) || !SPARE_ENDING.test(name.slice(start.length))) continue;
        fs.unlinkSync(bytes(`${directory}/${name}`));
      }
    });
  }

  private keepOld(): void {
    for (let number = 0; !this.keptAs; number++) {
      const path = this.near + (number === 0 ? '~' : `.~${number}~`);
      const copy = (): void => {
        this.create(path, this.content);
        this.keptAs = path;
      };
      this.attempt('keep a copy of', copy, ['EEXIST']);
    }
    this.notes.push(`the old ${shown(this.name)} is kept as ${shownPath(this.keptAs)}`);
  }

  /**
   * Writes a new file with the old one's owner and mode. They are set only if they differ, because a
   * file system that sets them itself refuses the calls.
   */
  private create(path: string, content: Buffer): void {
    withFile(path, 'wx', (fd) => {
      const [old, now] = [this.found?.status, fs.fstatSync(fd)];
      if (!old) giveIfTheirs(fd, posix.dirname(this.near), this.owner);
      else if (process.geteuid?.() !== 0) {
        // Only root can keep the old owner, and only a member of the old group can keep the group.
        if (old.gid !== now.gid) tolerating(() => fchown(fd, -1, old.gid));
      } else if (old.uid !== now.uid || old.gid !== now.gid) fchown(fd, old.uid, old.gid);
      if (old && old.mode !== now.mode) fchmod(fd, old.mode & 0o777);
      fs.writeFileSync(fd, content);
      fsync(fd);
    });
  }

  private get found(): StateFile['asRead'] {
    if (this.asRead !== undefined) return this.asRead;
    if (this.location.missing.length > 0) return (this.asRead = null);
    const read = (): void => {
      // Opening a FIFO must not wait for a writer.
      const fd = openToRead(bytes(this.near), this.location, fs.constants.O_NONBLOCK);
      try {
        const status = fs.fstatSync(fd);
        if (!status.isFile()) throw manifestMistake('it is not a regular file');
        if (status.size > MAX_BYTES) throw manifestMistake('it is larger than 256 MiB');
        this.asRead = { status, content: fs.readFileSync(fd) };
      } finally {
        fs.closeSync(fd);
      }
    };
    this.attempt('read', read, ['ENOENT']);
    return (this.asRead ??= null);
  }

  /** Runs `action`, and turns an error that is not `harmless` into "cannot VERB NAME: CAUSE". */
  private attempt(verb: string, action: () => unknown, harmless: string[] = []): void {
    try {
      action();
    } catch (error) {
      if (harmless.includes(codeOfError(error))) return;
      const { errno = 0, message } = error as NodeJS.ErrnoException;
      const cause = getSystemErrorMap().get(errno)?.[1] ?? message;
      throw manifestMistake(`cannot ${verb} ${shown(this.name)}: ${cause}`);
    }
  }
}
