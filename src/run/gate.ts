/** One program's place at a gate. */
export class Turn {
  admit: (() => void) | undefined = undefined;
  next: Turn | undefined = undefined;
  isInside = false;

  constructor(
    readonly gate: Gate,
    readonly signal: AbortSignal | undefined,
  ) {}
}

/** Lets a few async programs run at once, in order of arrival, to bound open descriptors. */
export class Gate {
  private first: Turn | undefined;
  private last: Turn | undefined;
  /** One listener serves all that wait with a signal, as Node warns of many. */
  private readonly bySignal = new Map<AbortSignal, { turns: Set<Turn>; onAbort: () => void }>();

  constructor(private places: number) {}

  /** For a program to yield. If `signal` aborts, the wait ends without a place. */
  turn(signal?: AbortSignal): Turn {
    return new Turn(this, signal);
  }

  /** Undefined when there is no need to wait. */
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

/** For work on one path, which holds up to three descriptors. */
export const onePathGate = new Gate(8);

/** For work on many, which holds up to a few dozen. */
export const batchGate = new Gate(2);
