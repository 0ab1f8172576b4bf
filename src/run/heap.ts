// V8 ends the process when its heap is full, which could leave a batch half written. So all that a
// call keeps is made before its first write, and this is checked as that grows.

const MIB = 2 ** 20;
/** What the arrays and maps that hold the links can take at one stroke as they grow. */
const BYTES_TO_GROW = 64;
const BYTES_BETWEEN_CHECKS = 4 * MIB;
export const BYTES_PER_RECORD = 160;
/** The most that V8 sets aside for new objects, unless it is told otherwise. */
const YOUNG_GENERATION = 192 * MIB;

/** The room for objects that last. V8 reports only its sum with the room for new ones. */
function capacityOf(limit: number): number {
  const { resourceLimits } = process.getBuiltinModule('node:worker_threads');
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const flag = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  const given = Number(flag ?? resourceLimits?.maxOldGenerationSizeMb) * MIB;
  return given < limit ? given : limit - Math.min(limit / 4, YOUNG_GENERATION);
}

/** Throws unless there is room to go on with this many links, and for `bytes` more. */
function checkHeap(links: number, bytes: number): void {
  // Bun has another engine, with no such limit.
  if (process.versions.bun) return;
  const v8 = process.getBuiltinModule('node:v8');
  const { heap_size_limit: limit, used_heap_size: used } = v8.getHeapStatistics();
  // Finding the capacity loads another module, which a call of ordinary size should not pay for.
  if (used + bytes + BYTES_TO_GROW * links < limit / 16) return;
  const capacity = capacityOf(limit);
  const young = v8.getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
  // V8 gives up short of its limit, once what is left could not take the new objects.
  const spare = Math.max(
    capacity / 10,
    Math.min(capacity / 4, young?.space_size ?? 0),
    BYTES_TO_GROW * links,
  );
  const old = used - (young?.space_used_size ?? 0);
  if (Math.max(used, old + spare) + bytes < capacity) return;
  const size = Math.round(capacity / MIB);
  const message =
    `the JavaScript heap of ${size} MiB is too small for this many links, and nothing was changed. ` +
    `Raise it with NODE_OPTIONS=--max-old-space-size=${4 * size}`;
  throw Object.assign(new RangeError(message), { code: 'ERR_OUT_OF_RANGE' });
}

/**
 * Counts roughly what one call has put on the heap, and checks for room now and then. A small call
 * never does.
 */
export class HeapMeter {
  /** How many the call has so far. */
  links = 0;
  private sinceCheck = 0;

  /** For `bytes` that have just been taken, or with `isAhead` are about to be. */
  spend(bytes: number, isAhead = false): void {
    if ((this.sinceCheck += bytes) < BYTES_BETWEEN_CHECKS) return;
    this.sinceCheck = 0;
    checkHeap(this.links, isAhead ? bytes : 0);
  }

  /** For one more link, or anything else that is small and holds names of this length. */
  spendOnLink(length: number): void {
    this.spend(BYTES_PER_RECORD + length);
  }
}

/**
 * Collects items whose number is roughly known. An array that grows leaves twice its size as
 * garbage.
 */
export class Collector<T> {
  length = 0;

  /** Whatever is in `room` is overwritten. */
  constructor(private readonly room: T[] = []) {}

  push(item: T): void {
    this.room[this.length++] = item;
  }

  get items(): T[] {
    this.room.length = this.length;
    return this.room;
  }
}
