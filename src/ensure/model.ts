import type { PathLike } from '../arguments.js';
import type { ByteString } from '../kernel/bytes.js';
import { keepShapeOf } from '../kernel/shapes.js';
import type { LinkResult } from './types.js';

export interface Fault {
  errno: number;
  reason?: string;
  /** The call that failed, if not `symlinkat`. */
  syscall?: string;
}

const NONE: readonly never[] = [];

/** The links whose paths spell their directory the same way. */
export class Folder {
  links: Link[] = [];
  /** That of the directory or, if it is missing, of the nearest one that exists. */
  identity: string | undefined = undefined;
  /** The names that lead from there to the directory. */
  missing: readonly ByteString[] = NONE;
  /** Negative if the directory may not be written. */
  writeErrno = 0;
  /** Set once a listing has shown that the directory may have entries. */
  occupied = false;
  /** Links with something other than a link in their place, which takes a second look. */
  obstructed: Link[] | undefined = undefined;
  /** Open for the whole call, for the first few folders. */
  pinned: number | undefined = undefined;

  /** `path` is empty or ends in a slash. */
  constructor(readonly path: ByteString) {}

  /** The same for every spelling of one directory, whether or not it exists yet. */
  get key(): string | undefined {
    return this.missing.length > 0 ? [this.identity, ...this.missing].join('/') : this.identity;
  }

  blame(fault: Fault): void {
    for (const link of this.links) link.fault ??= fault;
  }
}

/** One entry of a batch: first what is planned for it, then what was done. */
export class Link {
  /** What the link is to hold. */
  target: ByteString;
  status: LinkResult['status'] = 'created';
  previous: ByteString | undefined = undefined;
  /** The name, in the same directory, of the entry that is moved aside. */
  backup: ByteString | undefined = undefined;
  fault: Fault | undefined = undefined;
  /** Whether there is something to undo. */
  written = false;
  /** Taken while the path is in the cache, so that a search for repeats need not read it again. */
  readonly nameHash: number;

  constructor(
    readonly index: number,
    readonly givenPath: PathLike,
    readonly givenTarget: ByteString,
    readonly folder: Folder,
    readonly path: ByteString,
  ) {
    this.target = givenTarget;
    this.nameHash = hashFrom(path, folder.path.length);
  }

  get name(): ByteString {
    return this.path.slice(this.folder.path.length);
  }

  get needsWrite(): boolean {
    return this.status !== 'unchanged' && this.fault === undefined;
  }

  /** Something other than a link is in its place, and is to be moved aside. */
  get needsBackup(): boolean {
    return this.status === 'replaced' && this.previous === undefined && this.fault === undefined;
  }
}

keepShapeOf(new Link(0, '', '', new Folder(''), ''));

/** FNV-1a, cut to 30 bits so that V8 does not box it. */
function hashFrom(text: ByteString, start: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  }
  return hash >>> 2;
}

/** How often to look again when other writers keep getting in between. */
export const MAX_ATTEMPTS = 100;
