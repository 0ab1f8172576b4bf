import { execute, launch } from './child.mjs';
import { needs } from './machine.mjs';

export const MAIN = new URL('../../dist/cli/main.js', import.meta.url).pathname;

/** Runs the built command. */
export const symlinkat = (args, { faults, share, overlay, ...options } = {}) =>
  execute(launch([process.execPath, MAIN, ...args], { faults, share, overlay }), options);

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
