// Where this run works: its directory, its root and its home, and how a state file records them.
import fs from 'node:fs';
import { homedir } from 'node:os';
import { posix } from 'node:path';
import { type Directory, type Location, lookUp } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { usageMistake } from '../common/mistake.js';
import { fromByteString, type Name, toByteString } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';
import { isAbsolute, type RunLink, type TreeRecord } from '../manifest/record.js';
import { isSameFile, isSystemRoot, pathInside, statusIfAny } from './paths.js';

export class Workplace {
  readonly status: fs.Stats | undefined;
  /** The absolute path of the directory. */
  readonly path: string;

  /** `dir` is the directory that the flags name, or undefined for the working one. */
  constructor(
    readonly command: Command,
    readonly dir: Directory | undefined,
  ) {
    this.status = dir ? tolerating(() => fs.fstatSync(dir.fd)) : statusIfAny('.');
    const { fd, values } = command;
    const named = toByteString(values.root ?? values.directory ?? '.');
    const { absolute } = lookUp(named, false, fd);
    // `/proc/7/root` reads as `/`, though it may lead into a container. It is then kept as given.
    const found = absolute === undefined ? undefined : statusIfAny(absolute);
    const isElsewhere = found && this.status && !isSameFile(found, this.status);
    const start = fd === undefined ? '/proc/self/cwd' : `/proc/self/fd/${fd}`;
    const whole = named.startsWith('/') ? named : `${start}/${named}`;
    this.path = absolute === undefined || isElsewhere ? posix.normalize(whole) : absolute;
  }

  /** False for `--root /`, which changes the meaning of no path. */
  get isInImage(): boolean {
    return this.command.values.root !== undefined && !isSystemRoot(this.path);
  }

  is(path: string): boolean {
    return isSameFile(this.status, statusIfAny(path));
  }

  /** Whether the run works from above `path`, and no flag has said to. */
  isAboveByDefault(path: string): boolean {
    const { fd, values } = this.command;
    if ((values.directory ?? values.root ?? fd) !== undefined) return false;
    for (let below = path; below !== posix.dirname(below); below = posix.dirname(below)) {
      if (this.is(posix.dirname(below))) return true;
    }
    return false;
  }

  /**
   * What a FILE at `location` is to record for `links`. With `isBooted` the run is inside the image
   * that FILE was written for. FILE then keeps `rootedAt` if it can, so that a later run from
   * outside the image still needs --root.
   */
  recordFor({ absolute }: Location, links: RunLink[], isBooted: boolean): TreeRecord {
    const wayTo = (to: string | undefined): Name | undefined =>
      absolute && to && fromByteString(posix.relative(posix.dirname(absolute), to) || '.');
    const hasRoot = this.command.values.root !== undefined;
    const needsDirectory = !links.every(isAbsolute);
    if (hasRoot || needsDirectory) this.checkHasPath();
    if (hasRoot) return { rootedAt: wayTo(this.path) ?? this.path };
    if (isBooted && (!needsDirectory || this.path === '/')) return { rootedAt: wayTo('/') };
    return {
      // Absolute paths need no directory. `.` then serves only to show that there was no --root.
      workedFrom: needsDirectory ? wayTo(this.path) : '.',
      home: links.some(({ inHome }) => inHome) ? wayTo(realHome()) : undefined,
    };
  }

  /** A state file that named no real directory would let an uninstall run in the wrong one. */
  private checkHasPath(): void {
    if (!this.path.startsWith('/proc/self/') || statusIfAny('/proc/self')) return;
    throw usageMistake(
      '--state records the directory that the command works from, and its path cannot be found. Give its absolute path to -C or --root, and leave out --fd',
    );
  }

  /**
   * A copy of `link` with `path` for its path. If the old path was relative to the home or to this
   * directory, so is the new one where it can be, so that a copy of the tree has its own link.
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
