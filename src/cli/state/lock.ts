// The lock that makes runs take turns. It is the kernel's, on an empty file beside FILE: FILE
// itself may be missing and gets replaced, and NFS does not share a lock on a directory.
//
// Only the kernel's lock counts, so a file that a kill leaves holds nobody up. The run that has the
// lock unlinks the file before letting go, and no other run ever does. A run that was waiting then
// finds that the file it locked has lost its name, and starts over.
import fs from 'node:fs';
import { posix } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import {
  type Directory,
  fchmod,
  fchown,
  lookUp,
  openDirectorySync,
  tryLock,
  unlinkatSync,
  waitForLock,
} from '../../library.js';
import { shown } from '../common/names.js';
import { say } from '../output/report.js';
import { Colour } from '../output/streams.js';
import { tolerating } from '../common/tolerate.js';
import type { StateFile } from './file.js';
import { bytes, codeOfError, isSameFile, statusIfAny, statusOf, withFile } from './paths.js';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR } = fs.constants;
const { S_IWGRP, S_IWOTH } = fs.constants;
/** A waiting run needs one more try for each run that gets the lock before it. */
const MAX_TRIES = 10_000;
/** SMB answers EACCES while another client has the lock. */
const HELD = ['EAGAIN', 'EACCES'];
/** NFS answers EBADF for a file that could be opened only to read. */
const NO_LOCKS = ['ENOLCK', 'ENOSYS', 'ENOTSUP', 'EOPNOTSUPP', 'EINVAL', 'EBADF'];
const GONE = ['ENOENT', 'ESTALE'];

export class Lock {
  private readonly path: string;
  /** Set only while this run has the lock. */
  private fd: number | undefined = undefined;
  /** The lock file's directory is held open, as --backup may rename it during the run. */
  private directory: Directory | undefined = undefined;
  private failure: Error | undefined = undefined;
  private hasSaidItWaits = false;

  constructor(private readonly file: StateFile) {
    this.path = file.beside('.lock');
  }

  /**
   * False if the directory has gone, or on a signal. Where the file cannot be made the run goes on,
   * as it may have nothing to write: see `check`.
   */
  async take(signal: AbortSignal): Promise<boolean> {
    const aborted = new Promise<void>((resolve) =>
      signal.addEventListener('abort', () => resolve()),
    );
    let refusal: string | void = statusIfAny(this.path) ? undefined : this.trySpare();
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
        this.directory = tolerating(() => openDirectorySync(bytes(posix.dirname(this.path))));
        return true;
      }
      tolerating(() => fs.closeSync(fd));
      if (isCurrent && refusal) return this.goWithout(refusal);
    }
    if (signal.aborted) return false;
    throw this.cannotLock(refusal ?? 'EBUSY');
  }

  /** Throws what kept the lock file from being opened. Call it before writing FILE. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  release(): void {
    const { fd, directory } = this;
    if (fd === undefined) return;
    tolerating(() => {
      // If somebody has deleted the file, its name may be another run's lock by now.
      if (!directory || fs.fstatSync(fd).nlink === 0) return;
      unlinkatSync(directory, bytes(posix.basename(this.path)));
    });
    directory?.closeSync();
    tolerating(() => fs.closeSync(fd));
  }

  /**
   * Finds out whether locks work here, on a file that no other run opens. If they do not, this run
   * must not make the real lock file, as it could not unlink it safely: another run might hold it.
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
   * Whoever can open the file can hold the lock, so only those who may write in the directory get
   * permission to. A file system that sets owners and modes itself refuses both calls.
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
    // On NFS and SMB this has the server asked, so that the status below is not the cache's.
    lookUp(this.path, true);
    return tolerating(() => isSameFile(fs.fstatSync(fd), statusOf(this.path))) === true;
  }
}
