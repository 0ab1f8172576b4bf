import type { LinkResult, LinkSpec } from '../types/links.js';
import { type ErrnoError, nameErrorClass } from '../errors/classes.js';

/** A batch failed. All that it had done was undone, but for what is listed here. */
export class BatchError extends AggregateError {
  /** One for each link that failed, in the order given. */
  declare errors: ErrnoError[];
  /** Changes that could not be undone. Normally empty. */
  unreverted: LinkResult[] = [];
  /** Links that `updateSymlinks` removed and could not put back. Normally empty. */
  unrestored: LinkSpec[] = [];
  /** Directories and spare links that were made and could not be removed. Normally empty. */
  leftovers: (string | Buffer)[] = [];
}
nameErrorClass(BatchError);
