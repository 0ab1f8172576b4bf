import type { ByteString } from './bytes.js';

let prefix: string | undefined;
let count = 0;

/** A name that is free in any directory. */
export function spareName(): ByteString {
  // Pids repeat across containers, and Math.random can be seeded. It need not be secret.
  prefix ??= [process.pid, process.hrtime()[1], Math.floor(Math.random() * 2 ** 32)]
    .map((number) => number.toString(36))
    .join('');
  return `.symlinkat-${prefix}-${(count++).toString(36)}`;
}
