// How the time of some awkward jobs grows with ten times their size, in one warm process.
import fs from 'node:fs';
import { ensureSymlinkSync, listSymlinksSync } from 'symlinkat';
import { cell, emptyDirectory, printTable, race } from './measure.mjs';

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const plantLinks = (count) => times(count, (i) => (fs.symlinkSync('t', `l${i}`), `l${i}`));

/** Each prepares the working directory, and gives the job. */
const JOBS = {
  'relative through a chain of links': [
    90,
    (count) => {
      times(count, (i) => fs.symlinkSync(`c${i + 1}`, `c${i}`));
      return () => ensureSymlinkSync('c0', 'l', { relative: true, dryRun: true });
    },
  ],
  'listing one deep directory': [
    1000,
    (count) => {
      const top = process.cwd();
      times(count, () => fs.mkdirSync('deep') ?? process.chdir('deep'));
      plantLinks(1);
      process.chdir(top);
      return () => listSymlinksSync('.');
    },
  ],
  'a backup after older ones': [
    500,
    (count) => {
      for (const name of ['f', 'f~', ...times(count, (i) => `f.~${i + 1}~`)]) {
        fs.writeFileSync(name, '');
      }
      return () => ensureSymlinkSync('t', 'f', { backup: true, dryRun: true });
    },
  ],
  'named paths with depth 0': [
    5000,
    (count) => {
      const paths = plantLinks(count);
      return () => listSymlinksSync(paths, { depth: 0 });
    },
  ],
  'skipped paths': [
    1000,
    (count) => {
      const skip = plantLinks(count);
      return () => listSymlinksSync('.', { skip });
    },
  ],
};

export async function growth({ places, rounds }) {
  const [home, root] = [process.cwd(), `${places.tmpfs}/growth`];
  const rows = [];
  for (const [name, [size, prepare]] of Object.entries(JOBS)) {
    const took = [];
    for (const count of [10 * size, size]) {
      emptyDirectory(root);
      process.chdir(root);
      const job = prepare(count);
      const time = () => {
        const start = performance.now();
        job();
        return performance.now() - start;
      };
      await race(rounds, [name], time);
      took.unshift((await race(rounds, [name], time))[name]);
      process.chdir(home);
    }
    rows.push([name, size, took[0].toFixed(1), cell(took[1], took[0])]);
  }
  printTable(['tmpfs', 'size', 'ms', 'ten times that: ms (ratio)'], rows);
}
