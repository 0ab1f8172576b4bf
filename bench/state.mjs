// What --state adds to an install of 100,000 links, as a whole command.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { cell, emptyDirectory, median, printTable, race, spreadLinks, verify } from './measure.mjs';

export async function state({ places, rounds, other }) {
  const root = `${places.tmpfs}/state`;
  const links = spreadLinks(100_000, 100).sort((a, b) => (a.path < b.path ? -1 : 1));
  fs.writeFileSync(`${root}.json`, JSON.stringify(links));
  const entrants = {};
  for (const [name, home] of Object.entries({ here: `${import.meta.dirname}/..`, other })) {
    if (!home) continue;
    const install = [process.execPath, `${home}/dist/cli/main.js`, '-p', '--from', `${root}.json`];
    entrants[name] = install;
    entrants[`${name}, with --state`] = [...install, '--state', 'state'];
  }
  const peaks = {};
  const times = await race(rounds, Object.keys(entrants), (name) => {
    emptyDirectory(root);
    const start = performance.now();
    const { stderr } = spawnSync('/usr/bin/time', ['-f', '%M', ...entrants[name]], { cwd: root });
    const took = performance.now() - start;
    (peaks[name] ??= []).push(Number(stderr) / 1024);
    verify(root, links, name);
    return took;
  });
  const rows = Object.keys(entrants).map((name) => [
    name,
    cell(times[name], times[name.split(',')[0]]),
    median(peaks[name]).toFixed(0),
  ]);
  printTable(['100,000 new links', 'ms (over no --state)', 'peak MiB'], rows);
  emptyDirectory(root);
}
