// Runs the built command in this process, which saves the start of a new Node.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import os from 'node:os';
import { dirname } from 'node:path';
import { Readable } from 'node:stream';
import { compileFunction } from 'node:vm';

/** Gives a function that runs the command at `path`, and returns what `execute` would. */
export function loadCommand(path) {
  const source = fs.readFileSync(path, 'utf8').replace(/^#!.*/, '');
  const main = compileFunction(source, ['process', 'require', '__dirname'], { filename: path });
  const require = createRequire(path);

  return async (args, { input = '', home = os.homedir() } = {}) => {
    const [out, err] = [[], []];
    const streamTo = (chunks) => {
      const stream = { on: () => stream, off: () => stream };
      stream.write = (chunk, encoding, done) =>
        done(void chunks.push(Buffer.from(chunk, encoding)));
      return { value: stream };
    };
    const status = await new Promise((resolve) => {
      const own = Object.create(process, {
        argv: { value: ['node', path, ...args] },
        stdin: { value: Readable.from([Buffer.from(input)]) },
        stdout: streamTo(out),
        stderr: streamTo(err),
        exitCode: { set: resolve },
      });
      const ownOs = { ...os, homedir: () => home };
      main(own, (name) => (name === 'node:os' ? ownOs : require(name)), dirname(path));
    });
    const raw = Buffer.concat(out);
    const result = { status, stdout: `${raw}`, stderr: `${Buffer.concat(err)}` };
    return Object.defineProperty(result, 'raw', { value: raw });
  };
}
