/** Bad usage or a bad FILE. Nothing has been written, and the exit status is 2. */
export class Mistake extends Error {
  constructor(
    readonly code: 'ERR_USAGE' | 'ERR_MANIFEST',
    message: string,
  ) {
    super(message);
  }
}

export const usageMistake = (message: string): Mistake => new Mistake('ERR_USAGE', message);

/** `readManifest` adds the file's name. */
export const manifestMistake = (message: string): Mistake => new Mistake('ERR_MANIFEST', message);
