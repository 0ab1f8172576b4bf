// Finds the state file, takes its lock, and makes its directory if that is missing.
import { foldCase, type PlanOptions } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { lastName, toByteString, type Link, type Name } from '../common/names.js';
import { makeDirectories, removeDirectories } from './directories.js';
import { StateFile } from './file.js';
import { Lock } from './lock.js';

/**
 * The locks that one run holds, and the directories that it has made for the state file. A run
 * locks up to two places: where the path of --state leads at the start, and where it will lead once
 * the run's links are in place. One `LockedFiles` lasts through every start of the run.
 */
export class LockedFiles {
  /** The directories that this run has made for the state file, the highest first. */
  readonly made: string[] = [];
  /**
   * The state file at the place where the path of --state will lead after the run, which differs
   * from the present place if the run changes a link on that path. If `Recorder.plan` finds that
   * the final place is not yet locked or read, it sets this and restarts the run, so that `enter`
   * locks that place too. It does the same when the present place's directory has yet to be made.
   */
  divertedTo: StateFile | undefined = undefined;
  private readonly locks = new Map<string, Lock>();
  private readonly writes: boolean;

  constructor(
    private readonly command: Command,
    private readonly after: Link[],
    private readonly owner: PlanOptions['owner'],
    private readonly signal: AbortSignal,
  ) {
    this.writes = !isDryRun(command.flags);
  }

  /** Looks up the state file afresh, at `path` or else at the path that --state gives. */
  find(path?: string): StateFile {
    const name = this.command.values.state as Name;
    return new StateFile(name, path ?? toByteString(name), this.command, this.owner, this.writes);
  }

  /**
   * Drops any earlier locks, waits for this run's turn and returns the state file. --check and
   * --dry-run take no lock. Returns undefined on a signal, or if another run has meanwhile moved
   * the state file, or made or removed its directory.
   */
  async enter(): Promise<StateFile | undefined> {
    this.leave();
    const file = this.find();
    this.divertedTo &&= this.find(this.divertedTo.path);
    if (!this.writes) return file;
    const mayMake =
      this.command.flags.parents === true && !this.divertedTo && !this.mayBeLinked(file);
    // Every run locks the places in the same order, so that two runs cannot wait for each other.
    for (const each of [file, this.divertedTo ?? file].sort((a, b) => (a.key < b.key ? -1 : 1))) {
      if (!(await this.lock(each, each === this.divertedTo || mayMake))) return undefined;
    }
    this.divertedTo &&= this.find(this.divertedTo.path);
    const now = this.find();
    return now.lacksDirectory || this.locks.has(now.key) ? now : undefined;
  }

  /**
   * Returns the file to read the old links from. That is `file`, unless a state file exists only at
   * `divertedTo`, as it can after a run was killed or a link on the path was deleted.
   */
  sourceFor(file: StateFile): StateFile {
    return !file.exists && this.divertedTo?.exists ? this.divertedTo : file;
  }

  /** Whether `enter` has dealt with the place of `file`, so that the run need not start again. */
  isEntered(file: StateFile): boolean {
    return this.locks.has(file.key) || file.key === this.divertedTo?.key;
  }

  /** Throws if the lock file could not be opened, so that `file` is not written out of turn. */
  checkLocked(file: StateFile): void {
    file.attempt('write', () => this.locks.get(file.key)?.check());
  }

  /**
   * Whether this run took no lock for lack of a directory, and that directory has appeared since.
   */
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

  /**
   * Releases the locks, and removes the directories that this run made. Only empty directories are
   * removed, so a directory that holds the state file stays.
   */
  leave(): void {
    for (const lock of this.locks.values()) lock.release();
    this.locks.clear();
    removeDirectories(this.made.splice(0));
  }

  /**
   * Whether the new links might supply a missing directory of the state file, by putting a link in
   * its place or by repointing a dangling link. If so, the directory must not be made before the
   * plan has shown where the path will lead.
   */
  private mayBeLinked(file: StateFile): boolean {
    const { missingDirectories } = file;
    if (missingDirectories.length === 0) return false;
    if (file.danglingLink) return true;
    const nameOf = (path: Name): string => foldCase(toByteString(lastName(path) ?? ''));
    const missing = missingDirectories.map((path) => nameOf(Buffer.from(path, 'latin1')));
    return this.after.some(({ path }) => missing.includes(nameOf(path)));
  }

  /**
   * Locks `file`, unless its directory is missing and may not be made. Returns false if the
   * directory has gone meanwhile or a signal has arrived.
   */
  private async lock(file: StateFile, mayMake: boolean): Promise<boolean> {
    if (this.locks.has(file.key) || (file.lacksDirectory && !mayMake)) return true;
    if (file.lacksDirectory) this.makeDirectories(file);
    const lock = new Lock(file);
    if (!(await lock.take(this.signal))) return false;
    this.locks.set(file.key, lock);
    return true;
  }
}
