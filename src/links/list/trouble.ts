import type { Failure } from '../../errors/explain.js';
import type { ByteString } from '../../kernel/bytes.js';

/**
 * A failure in a listing. It becomes a public error at the public boundary, where the
 * stack shows the caller.
 */
export class Trouble extends Error {
  readonly failure: Omit<Failure, 'syscall'>;

  constructor(errno: number, path: ByteString, verb = 'list', reason?: string) {
    super();
    this.failure = { errno, path, verb, reason };
  }
}
