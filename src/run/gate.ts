interface Waiter {
  admit(): void;
  next?: Waiter;
}

/** Lets a few async programs run at once, in order of arrival, to bound open descriptors. */
export class Gate {
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  constructor(private places: number) {}

  /** Undefined when there is no need to wait. */
  enter(): Promise<void> | undefined {
    if (this.places > 0) {
      this.places--;
      return undefined;
    }
    return new Promise((admit) => {
      const waiter = { admit };
      if (this.last) this.last.next = waiter;
      else this.first = waiter;
      this.last = waiter;
    });
  }

  leave(): void {
    const waiter = this.first;
    if (!waiter) {
      this.places++;
      return;
    }
    this.first = waiter.next;
    if (!this.first) this.last = undefined;
    waiter.admit();
  }
}

/** For work on one path, which holds up to three descriptors. */
export const onePathGate = new Gate(8);

/** For work on many, which holds up to a few dozen. */
export const batchGate = new Gate(2);
