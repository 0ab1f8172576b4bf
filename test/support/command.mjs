import { execute, launch } from './child.mjs';
import { loadCommand } from './in-process.mjs';
import { needs } from './machine.mjs';

export const MAIN = new URL('../../dist/cli/main.js', import.meta.url).pathname;

/** Runs the built command in a process of its own. */
export const spawnCommand = (args, { faults, share, overlay, ...options } = {}) =>
  execute(launch([process.execPath, MAIN, ...args], { faults, share, overlay }), options);

let runHere;
let isRunningHere = false;

/**
 * Runs the built command. It runs in this process, unless it needs more than an input and a HOME,
 * or is to race with a run that is under way.
 */
export async function symlinkat(args, options = {}) {
  const { input, env = process.env, ...others } = options;
  const isPlain =
    Object.values(others).every((value) => value === undefined) &&
    Object.keys(env).every((name) => name === 'HOME' || env[name] === process.env[name]);
  if (!isPlain || isRunningHere) return spawnCommand(args, options);
  runHere ??= loadCommand(MAIN);
  isRunningHere = true;
  return runHere(args, { input, home: env.HOME }).finally(() => (isRunningHere = false));
}

/** Runs a bash script in which `symlinkat` is the built command. */
export function shell(script, { faults, terminal, env } = {}) {
  if (terminal) needs('terminal');
  const command = launch([process.execPath, MAIN], { faults }).map((word) => `'${word}'`);
  const full = `symlinkat() { ${command.join(' ')} "$@"; }; set -o pipefail; ${script}`;
  const runner = terminal
    ? ['script', '-qec', 'bash -c "$SCRIPT"', '/dev/null']
    : ['bash', '-c', full];
  return execute(runner, {
    env: { ...process.env, NO_COLOR: '', TERM: 'xterm', SCRIPT: full, ...env },
  });
}

export const SILENT = { status: 0, stdout: '', stderr: '' };
