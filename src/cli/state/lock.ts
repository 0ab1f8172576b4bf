// The lock that makes runs with the same state file take turns. It is a kernel lock on an empty
// lock file beside the state file. The state file itself cannot be locked, because it may be
// missing and gets replaced. Nor can its directory, because NFS does not share such a lock.
//
// Only the kernel's lock counts, so a lock file that a killed run leaves blocks nobody. The run
// that holds the lock unlinks the lock file before letting go, and no other run unlinks it. A run
// that was waiting then finds that the file it has locked has lost its name, and tries again.
import fs from 'node:fs';
import { posix } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { fchmod, fchown, lookUp, tryLock, waitForLock } from '../../library.js';
import { shown } from '../names.js';
import { say } from '../output/report.js';
import { Colour } from '../output/streams.js';
import { tolerating } from '../tolerate.js';
import type { StateFile } from './file.js';
import { identityOf, isSameFile } from '../identity.js';
import { bytes, codeOfError, withFile } from './paths.js';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR } = fs.constants;
const { S_IWGRP, S_IWOTH } = fs.constants;
/** A waiting run needs one more try for each run that gets the lock before it. */
const MAX_TRIES = 10_000;
/** SMB answers EACCES while another client has the lock. */
const HELD = ['EAGAIN', 'EACCES'];
/**
 * These errors mean that locking is unavailable. NFS answers EBADF if the lock file could only be
 * opened for reading.
 */
const NO_LOCKS = ['ENOLCK', 'ENOSYS', 'ENOTSUP', 'EOPNOTSUPP', 'EINVAL', 'EBADF'];
const GONE = ['ENOENT', 'ESTALE'];

/** One run's lock on the state file. */
export class Lock {
  private readonly path: string;
  /** Set only while this run has the lock. */
  private fd: number | undefined = undefined;
  private failure: Error | undefined = undefined;
  private hasSaidItWaits = false;

  constructor(private readonly file: StateFile) {
    this.path = file.beside('.lock');
  }

  /**
   * Waits for the lock. Returns false if the state file's directory has gone or a signal has
   * arrived, and true if the run may go on. The run goes on without a lock if the file system has
   * no locks. It also goes on if the lock file cannot be opened, since the run may have nothing to
   * write. `check` throws that error later.
   */
  async take(signal: AbortSignal): Promise<boolean> {
    const aborted = new Promise<void>((resolve) =>
      signal.addEventListener('abort', () => resolve()),
    );
    let refusal: string | void = this.trySpare();
    if (refusal && !GONE.includes(refusal)) return this.goWithout(refusal);

    for (let tries = 0; tries < MAX_TRIES && !signal.aborted; tries++) {
      if (tries > 0 && lookUp(this.path, true).missing.length > 1) return false;
      let fd: number;
      try {
        fd = this.open();
      } catch (error) {
        if (GONE.includes(codeOfError(error))) continue;
        this.failure = error as Error;
        return true;
      }
      refusal = tryLock(fd);
      if (refusal && HELD.includes(refusal)) {
        await this.sayItWaits();
        refusal = await Promise.race([waitForLock(fd), aborted]);
        if (signal.aborted) return false;
      }
      const isCurrent = !(refusal && GONE.includes(refusal)) && this.stillNames(fd);
      if (isCurrent && !refusal) {
        this.fd = fd;
        return true;
      }
      tolerating(() => fs.closeSync(fd));
      if (isCurrent && refusal) return this.goWithout(refusal);
    }
    if (signal.aborted) return false;
    throw this.cannotLock(refusal ?? 'EBUSY');
  }

  get isUsable(): boolean {
    return this.failure === undefined;
  }

  /**
   * Throws the error, if any, from opening the lock file. Call it before writing the state file.
   */
  check(): void {
    if (this.failure) throw this.failure;
  }

  release(): void {
    const { fd } = this;
    if (fd === undefined) return;
    tolerating(() => {
      // If somebody has deleted this lock file, its name may belong to another run's lock file.
      if (fs.fstatSync(fd).nlink > 0) fs.unlinkSync(bytes(this.path));
    });
    tolerating(() => fs.closeSync(fd));
  }

  /**
   * Tries to lock a spare file, which no other run opens, and returns the error code if that is
   * refused. Where locks do not work, this run must not make the real lock file: it could not
   * safely unlink that file again, because another run might hold a lock on it.
   */
  private trySpare(): string | undefined {
    const spare = this.file.spareName();
    const refusal = tolerating(() => withFile(spare, 'wx+', tryLock, 0o600));
    tolerating(() => fs.unlinkSync(bytes(spare)));
    return refusal;
  }

  private goWithout(refusal: string): true {
    if (NO_LOCKS.includes(refusal)) return true;
    throw this.cannotLock(refusal);
  }

  private cannotLock(code: string): Error {
    const [, cause] = [...getSystemErrorMap().values()].find(([name]) => name === code) ?? [];
    const message = `${code}: cannot lock ${shown(this.file.name)}${cause ? `: ${cause}` : ''}`;
    return Object.assign(new Error(message), { code });
  }

  private async sayItWaits(): Promise<void> {
    if (this.hasSaidItWaits || !process.stderr.isTTY) return;
    this.hasSaidItWaits = true;
    await say([`waiting for another run that uses ${shown(this.file.name)}`], Colour.yellow);
  }

  private open(): number {
    const open = (flags: number): number =>
      fs.openSync(bytes(this.path), flags | O_NOFOLLOW | O_NONBLOCK, 0o600);
    try {
      return this.share(open(O_RDWR | O_CREAT | O_EXCL));
    } catch (error) {
      if (codeOfError(error) !== 'EEXIST') throw error;
    }
    return tolerating(() => open(O_RDWR)) ?? open(O_RDONLY);
  }

  /**
   * Sets the owner and mode of a new lock file. Anyone who can open the file can hold the lock, so
   * only users who may write in the directory get permission to open it. Failures are ignored,
   * because a file system that sets owners and modes itself refuses both calls.
   */
  private share(fd: number): number {
    tolerating(() => {
      const { mode, uid, gid } = fs.statSync(bytes(posix.dirname(this.path)));
      tolerating(() => fchown(fd, process.geteuid?.() === 0 ? uid : -1, gid));
      const groupWrites = mode & (fs.fstatSync(fd).gid === gid ? S_IWGRP : S_IWOTH);
      fchmod(fd, 0o600 | (groupWrites ? 0o060 : 0) | (mode & S_IWOTH ? 0o006 : 0));
    });
    return fd;
  }

  private stillNames(fd: number): boolean {
    // On NFS and SMB, `lookUp` asks the server, so the status below does not come from
    // a stale cache.
    lookUp(this.path, true);
    return isSameFile(identityOf(fd), identityOf(this.path));
  }
}
