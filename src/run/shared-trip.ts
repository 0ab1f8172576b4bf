import { Calls } from '../kernel/calls.js';

const SEATS = 128;

/** One trip to the pool for unrelated calls. */
class SharedTrip {
  readonly calls = new Calls();
  readonly done: Promise<void>;
  private depart: (() => void) | undefined;

  constructor() {
    const { calls } = this;
    this.done = new Promise<Buffer>((resolve) => {
      this.depart = () => resolve(calls.send());
    }).then((reply) => calls.accept(reply));
    void Promise.resolve().then(() => this.leave());
  }

  leave(): void {
    if (boarding === this) boarding = undefined;
    this.depart?.();
    this.depart = undefined;
  }
}

let boarding: SharedTrip | undefined;

/** A trip with room for a call. It leaves when it is full, or when the running code is done. */
export function sharedTrip(): Pick<SharedTrip, 'calls' | 'done'> {
  if (boarding && boarding.calls.count >= SEATS) boarding.leave();
  return (boarding ??= new SharedTrip());
}
