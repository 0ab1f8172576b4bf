import { readFileSync } from 'node:fs';
import { usageMistake } from './mistake.js';
import { latin1Of, quoted } from './names.js';

/**
 * The arguments with one byte in each character. Node turns what is not UTF-8 into U+FFFD, so an
 * argument with that character is read again from the kernel.
 */
export function argumentBytes(args: string[]): string[] {
  const doubtful = args.find((arg) => arg.includes('\ufffd'));
  if (doubtful === undefined) return args.map(latin1Of);
  const raw = commandLine().slice(-args.length);
  if (args.every((arg, at) => Buffer.from(raw[at] ?? '', 'latin1').toString() === arg)) return raw;
  throw usageMistake(
    `${quoted(doubtful)} may not be UTF-8, and /proc/self/cmdline does not have its bytes. ` +
      'Give it in a list instead: symlinkat --null --from FILE',
  );
}

function commandLine(): string[] {
  try {
    return readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
  } catch {
    return [];
  }
}
