import { SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY } from '../kernel/calls.js';
import type { Task } from '../run/drivers.js';
import { enterUnder } from './scan.js';

export interface Reading {
  /** From the top. */
  path: ByteString;
  /** What it holds, or the errno of reading it. */
  text: ByteString | number;
  /** The kernel has followed it to its end without leaving the top. If not, only the tree can tell why. */
  isSound: boolean;
}

export function* readLinks(calls: Calls, top: number, paths: ByteString[]): Task<Reading[]> {
  let directory: ByteString | undefined;
  const slots = paths.map((path) => {
    const nameStart = path.lastIndexOf('/') + 1;
    if (nameStart !== directory?.length || !path.startsWith(directory)) {
      directory = path.slice(0, nameStart);
      enterUnder(calls, top, directory, SEARCH_DIRECTORY);
    }
    const read = calls.readlinkat(DIRECTORY, path.slice(nameStart));
    calls.reachBeneath(top, path);
    return read;
  });
  yield;
  return slots.map((read, at) => ({
    path: paths[at],
    text: calls.text(read) ?? calls.result(read),
    isSound: calls.result(read + 1) >= 0,
  }));
}
