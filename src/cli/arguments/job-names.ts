// Other tools take the name of a job as their first word, but this command reads that word as a
// TARGET. This file works out what a user who typed `symlinkat audit src` probably meant.
import { type Name, shown } from '../names.js';

const FLAGS = new Map([
  ['audit', '--audit'],
  ['list', '--list'],
  ['make-relative', '--make-relative'],
  ['unlink', '--unlink'],
  ['check', '--check --from'],
  ['remove', '--remove --from'],
  ['prune', '--from NEW --prune'],
  ['help', '--help'],
  ['version', '--version'],
]);

/** Returns the command line that was probably meant, if the first operand is the name of a job. */
export function jobMeant([first, ...rest]: Name[]): string | undefined {
  const flags = FLAGS.get(String(first));
  if (flags === undefined) return undefined;
  const words = rest.map(shown);
  if (flags.endsWith(' --from') && rest.length > 1) {
    return `symlinkat --${String(first)} ${words.join(' ')}`;
  }
  if (flags.includes('--from') && rest.length === 0) words.push('FILE');
  return ['symlinkat', flags, ...words].join(' ');
}
