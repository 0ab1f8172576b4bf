// V8 ends the process when its heap is full, which could leave a batch half written. So a call that
// is too large for the heap is refused before it writes.
//
// The heap's contents are never looked at: garbage, and what the rest of the program holds, are not
// the call's doing. Its size is worked out from counts of what it has read and found. The bytes for
// each were measured on 64-bit Node, and test/limits/heap.slow.test.mjs searches for a list that
// they misjudge.
import { NAME_MAX } from '../kernel/addon.js';

const MIB = 2 ** 20;

/** What a call holds so far. */
export interface Counts {
  links: number;
  /** In the names that it keeps for those. */
  bytes: number;
  /** Without it they are plain records, as in a listing. */
  batch?: {
    /** The old list's share of `links` and `bytes`, and the length of its last names. */
    old: { links: number; bytes: number; names: number };
    backups: number;
    groups: number;
    steps: number;
    faults: number;
    hasResults: boolean;
    options: Partial<Record<keyof typeof EXTRA | 'backup' | 'durable' | 'ordered', unknown>>;
  };
}

/** The size of a tree. */
export class TreeSize {
  nodes = 0;
  directories = 0;
  /** In the kernel's replies, the names that it keeps as keys, relative targets, and results. */
  bytes = 0;

  /** On SMB it keeps every name of each directory that it has read. */
  addListing(names: string[]): void {
    this.bytes += LISTING.empty;
    for (const name of names) this.bytes += LISTING.name + 2 * name.length;
  }
}

/** An object with two names, and its places in arrays. */
const RECORD = 150;
const ENTRY = 110;
const RESULT = 60;
/** `durable` and `ordered: false` gather the steps of each after the first write. */
const GROUP = { plain: 50, gathered: 250 };
const ERROR = 800;
const NODE = 190;
const DIRECTORY = 330;
const LISTING = { empty: 650, name: 90 };
/** Its step, its path, and what an undo keeps for it. */
const WRITTEN_DIRECTORY = 400;
/**
 * What each link takes besides with these options: an old target, a second target, a status, or for
 * a link of the new list its place in a state file.
 */
const EXTRA = { replace: 40, relative: 8, owner: 100, beforeIsStored: 65 };
/** What an update keeps so that it can undo removing or repointing a link of its old list. */
const OLD_LINK = 70;
/** The status of what is moved aside, and the record of where it goes. */
const BACKUP = 50;
/** With `backup` a group keeps the directories that its path passes through. */
const WAY = 400;
/** The object around a name's characters. */
const NAME_AS = { text: 16, buffer: 110, url: 240 };

/** What `name` takes besides its bytes. ASCII takes nothing, as one string serves as both. */
export function sizeOfCopy(name: unknown, bytes?: string): number {
  if (name === undefined || name === bytes) return 0;
  if (typeof name === 'string') return NAME_AS.text + 2 * name.length;
  return name instanceof URL ? NAME_AS.url + name.href.length : NAME_AS.buffer;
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
    // Parts of a target are copied as it is followed, and the `TreeSize` has the target that results.
    // A stored target is not followed.
    const stored = options.beforeIsStored ? old : { links: 0, bytes: 0 };
    size += EXTRA.relative * (links - stored.links) + 0.5 * (bytes - stored.bytes);
  }
  // A node may have a copy of its name. An old link has one node, and a backup two.
  const name = Math.min(bytes / links, NAME_MAX);
  size += old.names + (BACKUP + 2 * name) * backups;
  size += OLD_LINK * Math.min(old.links, steps);
  // The steps that are no link's make directories, or are half of a backup on a file server.
  const others = Math.max(0, steps - links);
  size += WRITTEN_DIRECTORY * Math.max(others, groups + Math.min(others, backups));
  // An error has its link's names in its message, and again in its fields.
  return size + faults * (ERROR + (2 * bytes) / links);
}

/** No heap is so small that this is an eighth of it, so `node:v8` need not even be loaded. */
const SURELY_FITS = 4 * MIB;
/** V8 gives up before the last byte, and Node itself takes some. */
const usable = (capacity: number): number => 0.85 * capacity - 6 * MIB;

/** Throws if the call is too large. */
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
  /** The part of the limit that is for objects that last. V8 does not report it. */
  capacity: number;
  cure: string;
}

let heap: Heap | undefined;

/** The most that V8 sets aside for new objects, unless it is told otherwise. */
const YOUNG_GENERATION = 192 * MIB;
const SIZE_FLAG = /--max[-_]old[-_]space[-_]size(?:=(\d+)|[-_]percentage)/g;
const SEMI_SPACE_FLAG = /--max[-_]semi[-_]space[-_]size=(\d+)/g;
// Read at once, as a program may set it later for its children.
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

  // V8 rounds a semi-space up to a power of two, and sets three of them aside for new objects.
  const semiSpace =
    [...`${NODE_OPTIONS} ${process.execArgv.join(' ')}`.matchAll(SEMI_SPACE_FLAG)].at(-1)?.[1] ??
    (threads.resourceLimits?.maxYoungGenerationSizeMb ?? 0) / 3;
  const asked = 3 * MIB * 2 ** Math.ceil(Math.log2(Number(semiSpace)));
  const young = asked < limit ? asked : 0;

  // A setting counts only if the limit bears it out.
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
