// V8 ends the process when its heap is full, which could leave a batch half written. So a call that
// is too large for the heap is refused before it writes.
//
// The heap's actual use is never measured, because it includes garbage and whatever the rest of the
// program holds. Instead, the size of a call is estimated from counts of what the call has read and
// found. The constants below give the bytes for each counted thing, as measured on 64-bit Node.
// test/limits/heap.full.test.mjs searches for a list that they misjudge.
import { NAME_MAX } from '../kernel/addon.js';

const MIB = 2 ** 20;

/** Counts of what a call holds in memory so far. */
export interface Counts {
  links: number;
  /** The total size of the paths and targets that the call keeps for its links. */
  bytes: number;
  /** Set for a batch. Without `batch`, each link counts as a plain record, as in a listing. */
  batch?: {
    /**
     * The old list's share of `links` and `bytes`. `names` is the total length of the last name of
     * each of its paths.
     */
    old: { links: number; bytes: number; names: number };
    backups: number;
    groups: number;
    steps: number;
    faults: number;
    hasResults: boolean;
    options: Partial<Record<keyof typeof EXTRA | 'backup' | 'durable' | 'ordered', unknown>>;
  };
}

/** Counts of what a call's `Tree`, its model of the disk, holds in memory. */
export class TreeSize {
  nodes = 0;
  directories = 0;
  /** The total size of the kernel's replies, names kept as keys, relative targets and results. */
  bytes = 0;

  /** Counts a directory's names. On SMB the tree keeps every name of each directory it reads. */
  addListing(names: string[]): void {
    this.bytes += LISTING.empty;
    for (const name of names) this.bytes += LISTING.name + 2 * name.length;
  }
}

/** The bytes for any link: an object with a path and a target, and its elements in arrays. */
const RECORD = 150;
const ENTRY = 110;
const RESULT = 60;
/**
 * The bytes for each group. A group costs more with `durable` or `ordered: false`, because those
 * options gather steps by directory once the batch is being written.
 */
const GROUP = { plain: 50, gathered: 250 };
const ERROR = 800;
const NODE = 190;
const DIRECTORY = 330;
const LISTING = { empty: 740, name: 90 };
/** The bytes for a directory that is written in: a step, its path, and what an undo keeps. */
const WRITTEN_DIRECTORY = 400;
/**
 * The extra bytes for each link under an option. `replace` keeps the old target and checks for
 * loops, `relative` keeps a second target, and `owner` a status. With `beforeIsStored`, each link
 * of the new list also has a record in a state file.
 */
const EXTRA = { replace: 70, relative: 8, owner: 100, beforeIsStored: 65 };
/** The bytes that an update keeps to undo the removal or repointing of a link in its old list. */
const OLD_LINK = 70;
/** The bytes for a backup: the status of what is moved aside, and the record of where it goes. */
const BACKUP = 50;
/** The extra bytes for a group under `backup`, which keeps the directories on the group's path. */
const WAY = 400;
/** The overhead of a name, beyond its characters, as a string, a Buffer or a URL. */
const NAME_AS = { text: 16, buffer: 110, url: 240 };

/**
 * Returns the heap that `name` takes in addition to `bytes`, the same name as a `ByteString`. An
 * ASCII name takes no more, because one string serves as both.
 */
export function sizeOfCopy(name: unknown, bytes?: string): number {
  if (name === undefined || name === bytes) return 0;
  if (typeof name === 'string') return NAME_AS.text + 2 * name.length;
  return ArrayBuffer.isView(name) ? NAME_AS.buffer : NAME_AS.url + (name as URL).href.length;
}

function sizeOf({ links, bytes, batch }: Counts, tree?: TreeSize): number {
  let size = RECORD * links + bytes;
  if (tree) size += NODE * tree.nodes + DIRECTORY * tree.directories + tree.bytes;
  if (!batch || links === 0) return size;
  const { old, backups, groups, steps, faults, hasResults, options } = batch;
  let each = ENTRY + (hasResults ? RESULT : 0);
  if (options.replace) each += EXTRA.replace;
  if (options.owner) each += EXTRA.owner;
  const group = options.durable || options.ordered === false ? GROUP.gathered : GROUP.plain;
  size += each * links + (options.backup ? group + WAY : group) * groups;
  if (options.beforeIsStored) size += EXTRA.beforeIsStored * (links - old.links);
  if (options.relative) {
    // Parts of a target are copied while it is followed. `TreeSize` counts the relative target that
    // results. The old list's targets are not followed if they are already in their stored form.
    const stored = options.beforeIsStored ? old : { links: 0, bytes: 0 };
    size += EXTRA.relative * (links - stored.links) + 0.5 * (bytes - stored.bytes);
  }
  // A tree node may hold a copy of the last name of its path, which `NODE` does not count. Each
  // link of the old list has one node. A backup has two, for the link's name and the backup's name,
  // whose lengths are estimated from the average size of a link.
  const name = Math.min(bytes / links, NAME_MAX);
  size += old.names + (BACKUP + 2 * name) * backups;
  size += OLD_LINK * Math.min(old.links, steps);
  // A link takes at most one step of its own. Any further step makes a directory, or is the second
  // half of a backup that cannot be done by an exchange, as on a file server.
  const others = Math.max(0, steps - links);
  size += WRITTEN_DIRECTORY * Math.max(others, groups + Math.min(others, backups));
  // An error has its link's names in its message, and again in its fields.
  return size + faults * (ERROR + (2 * bytes) / links);
}

/**
 * `checkHeap` accepts a call below this size without measuring the heap, which saves loading
 * `node:v8`. Measuring would not refuse it: a call may always use an eighth of the heap's limit,
 * and that limit is taken to be at least 32 MiB.
 */
const SURELY_FITS = 4 * MIB;
/** How much a call may use. V8 gives up before the heap is quite full, and Node needs some too. */
const usable = (capacity: number): number => 0.85 * capacity - 6 * MIB;

/** Throws a `RangeError` if the call's estimated size is too large for the heap. */
export function checkHeap(counts: Counts, tree?: TreeSize): void {
  const size = sizeOf(counts, tree);
  // Bun has another engine, with no such limit.
  if (size < SURELY_FITS || process.versions.bun) return;
  const { limit, capacity, cure } = (heap ??= measureHeap());
  const neverRefused = Math.min(limit, capacity + YOUNG_GENERATION) / 8;
  if (size < Math.max(neverRefused, usable(capacity))) return;
  const message =
    `the JavaScript heap of ${Math.round(capacity / MIB)} MiB is too small for this many links, ` +
    `and nothing was changed. ${cure}`;
  throw Object.assign(new RangeError(message), { code: 'ERR_OUT_OF_RANGE' });
}

interface Heap {
  limit: number;
  /** The part of `limit` that is for long-lived objects. V8 does not report this figure. */
  capacity: number;
  cure: string;
}

let heap: Heap | undefined;

/** The most that V8 sets aside for new objects, unless it is told otherwise. */
const YOUNG_GENERATION = 192 * MIB;
const SIZE_FLAG = /--max[-_]old[-_]space[-_]size(?:=(\d+)|[-_]percentage)/g;
const SEMI_SPACE_FLAG = /--max[-_]semi[-_]space[-_]size=(\d+)/g;
// NODE_OPTIONS is read at import, because a program may change it later for its child processes.
const { NODE_OPTIONS = '' } = process.env;

/* eslint-disable @typescript-eslint/no-require-imports -- few calls need them, so they load late */
function measureHeap(): Heap {
  const v8 = require('node:v8') as typeof import('node:v8');
  const threads = require('node:worker_threads') as typeof import('node:worker_threads');
  const limit = v8.getHeapStatistics().heap_size_limit;
  const [fromEnvironment, fromCommandLine] = [NODE_OPTIONS, process.execArgv.join(' ')].map(
    (flags) => [...flags.matchAll(SIZE_FLAG)],
  );
  const flags = [...fromEnvironment, ...fromCommandLine];

  // V8 rounds a semi-space up to a power of two, and sets three semi-spaces aside for new objects.
  const semiSpace =
    [...`${NODE_OPTIONS} ${process.execArgv.join(' ')}`.matchAll(SEMI_SPACE_FLAG)].at(-1)?.[1] ??
    (threads.resourceLimits?.maxYoungGenerationSizeMb ?? 0) / 3;
  const asked = 3 * MIB * 2 ** Math.ceil(Math.log2(Number(semiSpace)));
  const young = asked < limit ? asked : 0;

  // A configured size is believed only if it agrees with the limit that V8 reports.
  const settings = [flags.at(-1)?.[1], threads.resourceLimits?.maxOldGenerationSizeMb];
  const setting = settings
    .map((size) => Number(size) * MIB)
    .find((size) => size < limit && limit - size <= Math.max(young, YOUNG_GENERATION));
  const capacity = setting ?? limit - Math.max(young, Math.min(limit / 4, YOUNG_GENERATION));

  const isOverridden = fromCommandLine.length > 0 || flags.some(([, size]) => size === undefined);
  const heedsEnvironment = threads.isMainThread && !process.versions.deno && !isOverridden;
  const cure = heedsEnvironment
    ? `Raise it with NODE_OPTIONS=--max-old-space-size=${4 * Math.round(capacity / MIB)}`
    : 'Split the list, or raise the setting that gave the heap its size';
  return { limit, capacity, cure };
}
