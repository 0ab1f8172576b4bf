import { spawnSync } from 'node:child_process';
import { need } from './child.mjs';

/** Gives the path of a program that not every machine has, or skips the test and says why. */
export function needProgram(context, name) {
  const { stdout } = spawnSync('sh', ['-c', 'command -v "$0"', name], { encoding: 'utf8' });
  need(context, stdout !== '', `needs ${name} on the PATH`);
  return stdout.trim();
}
