/** One program's request for a place at a gate. */
export class Turn {
  admit: (() => void) | undefined = undefined;
  next: Turn | undefined = undefined;
  isInside = false;

  constructor(
    readonly gate: Gate,
    readonly signal: AbortSignal | undefined,
  ) {}
}

/**
 * Limits how many async programs run at once, and so how many descriptors are open. Programs are
 * admitted in order of arrival.
 */
export class Gate {
  private first: Turn | undefined;
  private last: Turn | undefined;
  /** The waiting turns of each signal share one listener, as Node warns of too many listeners. */
  private readonly bySignal = new Map<AbortSignal, { turns: Set<Turn>; onAbort: () => void }>();

  constructor(private places: number) {}

  /** Makes a turn for a program to yield. If `signal` aborts, the wait ends without a place. */
  turn(signal?: AbortSignal): Turn {
    return new Turn(this, signal);
  }

  /** Returns a promise that resolves when the wait ends, or undefined if a place was free. */
  enter(turn: Turn): Promise<void> | undefined {
    turn.isInside = this.places > 0;
    if (turn.isInside) return void this.places--;
    if (this.last) this.last.next = turn;
    else this.first = turn;
    this.last = turn;
    if (turn.signal) this.listen(turn.signal).add(turn);
    return new Promise((admit) => (turn.admit = admit));
  }

  leave({ isInside }: Turn): void {
    if (!isInside) return;
    for (let turn; (turn = this.first);) {
      this.first = turn.next;
      if (!this.first) this.last = undefined;
      if (!turn.admit) continue;
      turn.isInside = true;
      return this.endWait(turn);
    }
    this.places++;
  }

  private listen(signal: AbortSignal): Set<Turn> {
    const known = this.bySignal.get(signal);
    if (known) return known.turns;
    const turns = new Set<Turn>();
    const onAbort = (): void => turns.forEach((turn) => this.endWait(turn));
    this.bySignal.set(signal, { turns, onAbort });
    // Any object with `aborted` is accepted as a signal.
    signal.addEventListener?.('abort', onAbort);
    return turns;
  }

  private endWait(turn: Turn): void {
    const { signal } = turn;
    turn.admit?.();
    turn.admit = undefined;
    const listening = signal && this.bySignal.get(signal);
    listening?.turns.delete(turn);
    if (!signal || listening?.turns.size !== 0) return;
    signal.removeEventListener?.('abort', listening.onAbort);
    this.bySignal.delete(signal);
  }
}

/** The gate for programs that work on one path. Each holds up to three descriptors. */
export const onePathGate = new Gate(8);

/** The gate for batches and listings. Each holds up to a few dozen descriptors. */
export const batchGate = new Gate(2);

/** The gate for programs that read or write a whole file, so that large files delay no others. */
export const contentGate = new Gate(6);

/** The size of the thread pool, parsed from the environment in the way that libuv parses it. */
const { UV_THREADPOOL_SIZE = '4' } = process.env;
const givenPoolSize = parseInt(UV_THREADPOOL_SIZE, 10) || 1;
export const POOL_SIZE = givenPoolSize < 0 ? Infinity : givenPoolSize;

/**
 * The gate for the walks of `openat`, which hold two descriptors each. An open of a FIFO can wait
 * for ever, so there are more places than the pool has threads.
 */
export const openGate = new Gate(POOL_SIZE + 4);
