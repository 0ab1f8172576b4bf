import { AT_FDCWD } from '../kernel/addon.js';
import type { Scope } from '../kernel/path.js';
import { runSync } from '../kernel/drivers.js';

/** The directory that a call starts from, kept open until the call releases it. */
export interface Base {
  /** The descriptor that is passed to the kernel. */
  readonly fd: number;
  /** The descriptor number that the caller knows, which errors show. It can differ from `fd`. */
  readonly dirfd: number | undefined;
  readonly scope: Scope;
  /** Zero, or the negated errno that every path fails with because the directory is unusable. */
  readonly errno: number;
  release(): void;
}

/**
 * Turns a negative descriptor other than `AT_FDCWD` into -1, so that a trip cannot mistake the
 * caller's number for `DIRECTORY` or `HELD`.
 */
export const forKernel = (fd: number): number => (fd < 0 && fd !== AT_FDCWD ? -1 : fd);

/** Makes a base from a descriptor that the caller keeps open. With `errno`, it is unusable. */
export const callersBase = (fd: number, errno = 0): Base => ({
  fd: forKernel(fd),
  dirfd: fd,
  scope: 'free',
  errno,
  release: () => undefined,
});

/**
 * A base whose descriptor the addon opened. It counts its holders and closes the descriptor after
 * the last release, so closing a handle cannot take the descriptor from a call in flight.
 */
export class CountedBase implements Base {
  readonly errno = 0;
  private holders = 1;

  constructor(
    readonly fd: number,
    readonly dirfd: number | undefined,
    readonly scope: Scope,
    private readonly onClosed: () => void,
  ) {}

  retain(): this {
    this.holders++;
    return this;
  }

  release(): void {
    if (--this.holders > 0) return;
    const { fd } = this;
    // Closing a directory writes nothing to disk, so the close is not worth a trip to the pool.
    runSync(function* (calls) {
      calls.close(fd);
      yield;
    });
    this.onClosed();
  }
}
