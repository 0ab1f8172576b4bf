// The two drivers, `runSync` and `runAsync`. An algorithm is written once, as a generator, and
// either driver can run it.
import { availableParallelism } from 'node:os';
import { Calls } from './calls.js';
import { POOL_SIZE, Turn } from './gate.js';

/**
 * A generator that yields to have its queued system calls made. Under `runAsync`, a yield also
 * gives the event loop a turn, even if no call is queued.
 */
export type Task<T> = Generator<undefined, T, undefined>;

/** Starts a task of which `runAsync` may run several copies at once, each with its own trips. */
export type Lane = (calls: Calls) => Task<void>;

/** Work that a program leaves to `node:fs`, in the form that each driver needs. */
class Errand<T> {
  result: T | undefined = undefined;

  constructor(
    readonly now: () => T,
    readonly later: () => Promise<T>,
  ) {}
}

/** If the work throws, the program ends with that error, and only its `finally` blocks run. */
export function* errand<T>(now: () => T, later: () => Promise<T>): Program<T> {
  const request = new Errand(now, later);
  yield request;
  return request.result as T;
}

/**
 * A task that may also yield an `Errand`, a `Turn` or a `Lane`. A `Turn` waits for a place at a gate, which the
 * program then holds until it ends. A `Lane` runs copies of a task and waits for all of them.
 * `runSync` ignores a `Turn`, and runs one copy of a `Lane`.
 */
export type Program<T> = Generator<undefined | Errand<unknown> | Turn | Lane, T, undefined>;

export function runSync<T>(start: (calls: Calls) => Program<T>): T {
  const calls = new Calls();
  const program = start(calls);
  try {
    for (;;) {
      const step = program.next();
      if (step.done) return step.value;
      const request = step.value;
      if (request === undefined) calls.runSync();
      else if (request instanceof Errand) request.result = request.now();
      else if (!(request instanceof Turn)) runSync(request);
    }
  } finally {
    finish(program, calls);
  }
}

export async function runAsync<T>(start: (calls: Calls) => Program<T>): Promise<T> {
  const calls = new Calls();
  const program = start(calls);
  let turn: Turn | undefined;
  try {
    for (;;) {
      const step = program.next();
      if (step.done) return step.value;
      const request = step.value;
      if (request === undefined) {
        calls.accept(await calls.send());
      } else if (request instanceof Errand) {
        request.result = await request.later();
      } else if (request instanceof Turn) {
        turn = request;
        const admitted = turn.gate.enter(turn);
        if (admitted) await admitted;
      } else {
        await runLanes(request);
      }
    }
  } finally {
    finish(program, calls);
    turn?.gate.leave(turn);
  }
}

/** Runs the `finally` blocks of a program that was cut short, and makes any queued closes. */
function finish(program: Program<unknown>, calls: Calls): void {
  program.return(undefined);
  calls.runSync();
}

let laneLimit: number | undefined;
let lanesRunning = 0;

async function runLanes(lane: Lane): Promise<void> {
  // All programs together use at most half the pool for lanes, and leave the rest to the
  // application. Even so, every program gets at least one lane.
  laneLimit ??= Math.min(Math.floor(POOL_SIZE / 2), availableParallelism(), 4);
  const lanes = Math.max(1, laneLimit - lanesRunning);
  lanesRunning += lanes;
  const running = Array.from({ length: lanes }, () => runAsync(lane));
  // No lane may outlive the descriptors that its program lent it.
  await Promise.allSettled(running);
  lanesRunning -= lanes;
  await Promise.all(running);
}
