import { missingTools, unpack } from './machine.mjs';

/** Once, before two guests could both start on it. */
export default function unpackOnce() {
  if (process.getuid() === 0 && missingTools().length === 0) unpack();
}
