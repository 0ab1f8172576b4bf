import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Times each entrant in turn, in an order that reverses each round, and gives their medians. */
export async function race(rounds, names, time) {
  const times = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) times[name].push(await time(name));
  }
  return Object.fromEntries(names.map((name) => [name, median(times[name])]));
}

/** Runs a script of this folder in a new process, and gives the JSON that it prints. */
export const inNewProcess = (script, cwd, ...args) =>
  JSON.parse(
    execFileSync(process.execPath, [`${import.meta.dirname}/${script}`, ...args], {
      cwd,
    }),
  );

export function verify(root, links, entrant) {
  for (const { target, path } of links) {
    const held = fs.readlinkSync(`${root}/${path}`);
    if (held !== target) throw new Error(`${entrant} made ${path} -> ${held}, not ${target}`);
  }
}

export function emptyDirectory(path) {
  execFileSync('rm', ['-rf', path]);
  fs.mkdirSync(path);
}

export const cell = (time, baseline) => `${time.toFixed(1)} (${(time / baseline).toFixed(2)})`;

export function printTable(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

/** Consecutive links go to different directories, and the strings are flat, as from a file. */
export const spreadLinks = (count, directories) =>
  Array.from({ length: count }, (_, i) => ({
    target: Buffer.from(`../store/package-${i}`).toString(),
    path: Buffer.from(`d${i % directories}/link-${i}`).toString(),
  }));
