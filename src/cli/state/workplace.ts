// Describes where a run works, and works out the record keys that a state file gets for that place.
import { homedir } from 'node:os';
import { posix } from 'node:path';
import { type Directory, type Location, lookUp } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { usageMistake } from '../common/mistake.js';
import { fromByteString, type Name, toByteString } from '../common/names.js';
import { isAbsolute, type RunLink, type TreeRecord } from '../manifest/record.js';
import { type Identity, identityOf, isSameFile, isSystemRoot } from './identity.js';
import { pathInside } from './paths.js';

/**
 * The directory that this run's paths start from: the directory that -C, --fd or --root names, or
 * else the working directory. A state file's recorded trees are compared with this directory.
 */
export class Workplace {
  private readonly identity: Identity | undefined;
  /** The absolute path of the directory. */
  readonly path: string;

  /** `dir` is the directory that the flags name, or undefined for the working directory. */
  constructor(
    readonly command: Command,
    readonly dir: Directory | undefined,
  ) {
    this.identity = identityOf(dir?.fd ?? '.');
    const { fd, values } = command;
    const named = toByteString(values.root ?? values.directory ?? '.');
    const { absolute } = lookUp(named, false, fd);
    // `/proc/7/root` reads as `/`, though it may lead into a container. If the resolved path names
    // another directory like this, the path is kept as it was given.
    const found = absolute === undefined ? undefined : identityOf(absolute);
    const isElsewhere = found && this.identity && !isSameFile(found, this.identity);
    const start = fd === undefined ? '/proc/self/cwd' : `/proc/self/fd/${fd}`;
    const whole = named.startsWith('/') ? named : `${start}/${named}`;
    this.path = absolute === undefined || isElsewhere ? posix.normalize(whole) : absolute;
  }

  /** Whether the run has a --root other than `/`. `--root /` means the same as `-C /`. */
  get isInImage(): boolean {
    return this.command.values.root !== undefined && !isSystemRoot(this.path);
  }

  is(path: string): boolean {
    return isSameFile(this.identity, identityOf(path));
  }

  /** Whether the run works from a directory above `path`, with no -C, --root or --fd. */
  isAboveByDefault(path: string): boolean {
    const { fd, values } = this.command;
    if ((values.directory ?? values.root ?? fd) !== undefined) return false;
    for (let below = path; below !== posix.dirname(below); below = posix.dirname(below)) {
      if (this.is(posix.dirname(below))) return true;
    }
    return false;
  }

  /**
   * Returns the record keys for a state file at the given location that lists `links`. `isBooted`
   * means that the run is inside the image that the state file was written for. The state file then
   * keeps `rootedAt` if it can, so that a later run from outside the image still needs --root.
   */
  recordFor({ absolute }: Location, links: RunLink[], isBooted: boolean): TreeRecord {
    // If the state file's own path cannot be found, a directory is recorded by its absolute path.
    const wayTo = (to: string | undefined): Name | undefined =>
      to && fromByteString(absolute ? posix.relative(posix.dirname(absolute), to) || '.' : to);
    const hasRoot = this.command.values.root !== undefined;
    const needsDirectory = !links.every(isAbsolute);
    if (hasRoot || needsDirectory) this.checkHasPath();
    if (hasRoot) return { rootedAt: wayTo(this.path) };
    if (isBooted && (!needsDirectory || this.path === '/')) return { rootedAt: wayTo('/') };
    return {
      // Absolute paths need no directory. For them, `.` only shows that the run had no --root.
      workedFrom: needsDirectory ? wayTo(this.path) : '.',
      home: links.some(({ inHome }) => inHome) ? wayTo(realHome()) : undefined,
    };
  }

  /**
   * Throws if this directory has no path that could be recorded. A state file that named no real
   * directory would let an uninstall run in the wrong directory.
   */
  private checkHasPath(): void {
    if (!this.path.startsWith('/proc/self/') || identityOf('/proc/self')) return;
    throw usageMistake(
      '--state records the directory that the command works from, and its path cannot be found. Give its absolute path to -C or --root, and leave out --fd',
    );
  }

  /**
   * Returns a copy of `link` with `path` as its path. If the old path was relative to the home or
   * to this directory, the new path is too where possible, so that in a copy of the tree the entry
   * names the copy's own link.
   */
  respell(link: RunLink, path: string): RunLink {
    const { target } = link;
    const whole = posix.resolve(this.path, path);
    if (link.inHome) {
      const inHome = pathInside(realHome(), whole);
      return { path: fromByteString(whole), target, inHome: inHome && fromByteString(inHome) };
    }
    const inside = isAbsolute(link) ? undefined : pathInside(this.path, whole);
    return { path: fromByteString(inside ?? path), target };
  }
}

export const realHome = (): string | undefined => lookUp(toByteString(homedir())).absolute;
