/**
 * Bad usage, or a bad list or state file. A mistake that is thrown before any write gives exit
 * status 2. Once a batch is writing, a mistake is a failure like any other, with exit status 1.
 */
export class Mistake extends Error {
  constructor(
    readonly code: 'ERR_USAGE' | 'ERR_MANIFEST',
    message: string,
  ) {
    super(message);
  }
}

export const usageMistake = (message: string): Mistake => new Mistake('ERR_USAGE', message);

/** A mistake in a list or a state file. For a parser's mistakes, `named` adds the file's name. */
export const manifestMistake = (message: string): Mistake => new Mistake('ERR_MANIFEST', message);
