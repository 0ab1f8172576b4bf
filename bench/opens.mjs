// One open of a file four names deep, on tmpfs. Only the opens are timed, and not the closes.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { compileLauncher } from '../test/support/global-setup.mjs';
import { cell, emptyDirectory, printTable, race } from './measure.mjs';

const PATH = 'a/b/c/file';
const [BURSTS, OPENS] = [40, 500];

/** Gives the microseconds for one call. The first half of the bursts is not counted. */
async function timeOpens(entrant) {
  const lib = createRequire(import.meta.url)('symlinkat');
  const dir = lib.openDirectorySync('.', { beneath: true });
  const openWithFs = promisify(fs.open);
  const open = {
    'fs.openSync': () => fs.openSync(PATH),
    openatSync: () => lib.openatSync(dir, PATH),
    'fs.open': () => openWithFs(PATH),
    openat: () => lib.openat(dir, PATH),
  }[entrant];
  let total = 0;
  for (let burst = 0; burst < BURSTS; burst++) {
    const opened = [];
    const start = performance.now();
    if (entrant.endsWith('Sync')) while (opened.length < OPENS) opened.push(open());
    else while (opened.length < OPENS) opened.push(await open());
    if (burst >= BURSTS / 2) total += performance.now() - start;
    for (const fd of opened) fs.closeSync(fd);
  }
  dir.closeSync();
  return (1000 * total) / (OPENS * (BURSTS / 2));
}

export async function opens({ places, rounds }) {
  const cwd = `${places.tmpfs}/opens`;
  fs.mkdirSync(`${cwd}/a/b/c`, { recursive: true });
  fs.writeFileSync(`${cwd}/${PATH}`, '');
  const launcher = `${places.disk}/faults`;
  compileLauncher(launcher);
  const rows = [];
  for (const [theirs, ours] of [
    ['fs.openSync', 'openatSync'],
    ['fs.open', 'openat'],
  ]) {
    const node = [process.execPath, import.meta.filename];
    const commands = {
      theirs: [...node, theirs],
      ours: [...node, ours],
      walk: [launcher, 'openat2=38', '--', ...node, ours],
    };
    const times = await race(rounds, Object.keys(commands), (name) => {
      const [file, ...args] = commands[name];
      return Number(execFileSync(file, args, { cwd }));
    });
    rows.push([ours, ...Object.values(times).map((time) => cell(time, times.theirs))]);
  }
  printTable(['µs (over fs)', 'fs', 'confined', 'confined, without openat2'], rows);
  emptyDirectory(cwd);
}

if (process.argv[1] === import.meta.filename) console.log(await timeOpens(process.argv[2]));
