import type { LinkResult, LinkSpec } from '../types.js';
import { type ErrnoError, nameErrorClass } from '../../errors/classes.js';

/**
 * A batch failed. Its changes were undone, except for those that this error lists. If an abort could
 * not be wholly undone, `cause` is its reason, and `errors` may be empty.
 */
export class BatchError extends AggregateError {
  /** One error for each link that failed, in the order in which the links were given. */
  declare errors: ErrnoError[];
  /** Changes that could not be undone. Normally empty. */
  unreverted: LinkResult[] = [];
  /** Links that `updateSymlinks` removed and could not put back. Normally empty. */
  unrestored: LinkSpec[] = [];
  /**
   * Directories and spare links that were made and could not be removed, and entries of other
   * processes that were moved and could not be put back. Normally empty.
   */
  leftovers: (string | Buffer)[] = [];
}
nameErrorClass(BatchError);
