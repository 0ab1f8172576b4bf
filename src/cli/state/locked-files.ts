// The places where one run has FILE, or is about to have it: it locks each, and makes its
// directory.
import { foldCase, type PlanOptions } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { lastName, toByteString, type Link, type Name } from '../common/names.js';
import { makeDirectories, removeDirectories } from './directories.js';
import { StateFile } from './file.js';
import { Lock } from './lock.js';

export class LockedFiles {
  /** The directories that were made for FILE, the highest first. */
  readonly made: string[] = [];
  /** Where FILE's path will lead, once a plan has shown that. */
  divertedTo: StateFile | undefined = undefined;
  private readonly locks = new Map<string, Lock>();
  private readonly writes: boolean;

  constructor(
    private readonly command: Command,
    private readonly after: Link[],
    private readonly owner: PlanOptions['owner'],
    private readonly signal: AbortSignal,
  ) {
    this.writes = !command.flags.check && !command.flags['dry-run'];
  }

  /** FILE as it is now, or at `path`. */
  find(path?: string): StateFile {
    const name = this.command.values.state as Name;
    return new StateFile(name, path ?? toByteString(name), this.command, this.owner, this.writes);
  }

  /** Gives FILE once it is this run's turn, or undefined if another run has moved it meanwhile. */
  async enter(): Promise<StateFile | undefined> {
    this.leave();
    const file = this.find();
    this.divertedTo &&= this.find(this.divertedTo.path);
    if (!this.writes) return file;
    const mayMake =
      this.command.flags.parents === true && !this.divertedTo && !this.mayBeLinked(file);
    // Always in one order, so that two runs cannot wait for each other.
    for (const each of [file, this.divertedTo ?? file].sort((a, b) => (a.key < b.key ? -1 : 1))) {
      if (!(await this.lock(each, each === this.divertedTo || mayMake))) return undefined;
    }
    this.divertedTo &&= this.find(this.divertedTo.path);
    const now = this.find();
    const isLocked = now.lacksDirectory || this.locks.has(now.key);
    return isLocked && now.path === file.path ? now : undefined;
  }

  /**
   * A run that was killed, or a link that was deleted, can leave the list only where it is to be.
   */
  sourceFor(file: StateFile): StateFile {
    return !file.exists && this.divertedTo?.exists ? this.divertedTo : file;
  }

  isEntered(file: StateFile): boolean {
    return this.locks.has(file.key) || file.key === this.divertedTo?.key;
  }

  /** Throws what kept the lock from being taken, which will keep FILE from being written too. */
  checkLocked(file: StateFile): void {
    file.attempt('write', () => this.locks.get(file.key)?.check());
  }

  wasOvertaken(file: StateFile): boolean {
    return (
      this.writes && this.locks.size === 0 && file.lacksDirectory && !this.find().lacksDirectory
    );
  }

  makeDirectories(file: StateFile): void {
    file.checkDirectory();
    const make = (): void => makeDirectories(file.missingDirectories, this.owner, this.made);
    file.attempt('write', make, true);
  }

  /** The directories go only if they are empty, so not if FILE is in them. */
  leave(): void {
    for (const lock of this.locks.values()) lock.release();
    this.locks.clear();
    removeDirectories(this.made.splice(0));
  }

  /** Whether the list may put a link where one of FILE's directories is missing, or repoint one. */
  private mayBeLinked(file: StateFile): boolean {
    const { missingDirectories } = file;
    if (missingDirectories.length === 0) return false;
    if (file.danglingLink) return true;
    const nameOf = (path: Name): string => foldCase(toByteString(lastName(path) ?? ''));
    const missing = missingDirectories.map((path) => nameOf(Buffer.from(path, 'latin1')));
    return this.after.some(({ path }) => missing.includes(nameOf(path)));
  }

  /** False if its directory has gone meanwhile. */
  private async lock(file: StateFile, mayMake: boolean): Promise<boolean> {
    if (this.locks.has(file.key) || (file.lacksDirectory && !mayMake)) return true;
    if (file.lacksDirectory) this.makeDirectories(file);
    const lock = new Lock(file);
    if (!(await lock.take(this.signal))) return false;
    this.locks.set(file.key, lock);
    return true;
  }
}
