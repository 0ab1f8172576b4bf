import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The kernel drops a signal that process 1 has no handler for, as in a container. */
const isInit = process.pid === 1;

/**
 * While `job` runs, SIGINT, SIGTERM and SIGHUP do not end the process. They abort the job's
 * `AbortSignal` instead, with the signal's name as the reason.
 */
export async function catchingSignals<T>(job: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (name: NodeJS.Signals): void => controller.abort(name);
  for (const name of SIGNALS) process.on(name, abort);
  try {
    return await job(controller.signal);
  } finally {
    for (const name of SIGNALS) process.off(name, abort);
  }
}

/**
 * Ends the process by the signal `name`. Process 1 cannot be ended that way, so it exits with the
 * status that a shell would report for the signal.
 */
export async function endBy(name: NodeJS.Signals): Promise<void> {
  if (isInit) (await import('../library.js')).exitAtOnce(128 + constants.signals[name]);
  else process.kill(process.pid, name);
}

/** Makes a signal end process 1 as it would any other process, unless a job catches the signal. */
export function heedSignalsAsInit(): void {
  for (const name of isInit ? SIGNALS : []) {
    process.on(name, () => process.listenerCount(name) === 1 && void endBy(name));
  }
}
