import type { ByteString } from './bytes.js';

let prefix: string | undefined;
let count = 0;

/** Returns a new `.symlinkat-*` name that no other process uses, so it is free in any directory. */
export function spareName(): ByteString {
  // The prefix has three sources, because pids repeat across containers and Math.random can be
  // seeded. It has to be unique, but it need not be secret.
  prefix ??= [process.pid, process.hrtime()[1], Math.floor(Math.random() * 2 ** 32)]
    .map((number) => number.toString(36))
    .join('');
  return `.symlinkat-${prefix}-${(count++).toString(36)}`;
}
