const CHUNK_SIZE = 2 ** 16;
const ignore = (): void => undefined;

/** Writes all of `pieces`, at the reader's pace. It is not an error if the reader has gone. */
export async function write(
  stream: NodeJS.WriteStream,
  pieces: Iterable<string>,
  encoding: BufferEncoding = 'utf8',
): Promise<void> {
  // Errors are read from the callback. Without a listener, the 'error' event would end the process.
  stream.off('error', ignore).on('error', ignore);
  for (const chunk of chunksOf(pieces)) {
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((written) =>
      stream.write(chunk, encoding, written),
    );
    if (!error) continue;
    if (stream === process.stderr || error.code === 'EPIPE' || error.code === 'ECONNRESET') return;
    throw Object.assign(new Error(`cannot write the output: ${error.code}`), { code: error.code });
  }
}

export function* chunksOf(pieces: Iterable<string>): Generator<string> {
  let chunk = '';
  for (const piece of pieces) {
    chunk += piece;
    if (chunk.length < CHUNK_SIZE) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk !== '') yield chunk;
}

export const isTerminal = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY && process.env.TERM !== 'dumb';

export const Colour = { red: 31, green: 32, yellow: 33, faint: 2 };

export function painter(stream: NodeJS.WriteStream): (colour: number, text: string) => string {
  const coloured = isTerminal(stream) && !process.env.NO_COLOR;
  return (colour, text) => (coloured ? `\x1b[${colour}m${text}\x1b[0m` : text);
}
