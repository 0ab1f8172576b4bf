// The manual's CI step, as printed but without npx, on a repository of 100,000 tracked files.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { blocks, checkout } from '../test/support/manual.mjs';
import { cell, emptyDirectory, median, printTable, race } from './measure.mjs';
import { plantFiles } from './scale.mjs';

const FILES = 100_000;
const LISTING = `const paths = require('fs').readFileSync('../paths', 'utf8').split('\\0').slice(0, -1);
  require('${checkout}').listSymlinks(paths, { depth: 0 })`;
const PEAK = `process.on('exit', () => require('fs').writeSync(1, String(process.resourceUsage().maxRSS / 1024)));`;

export async function tracked({ places, rounds }) {
  const cwd = `${places.tmpfs}/repository`;
  const bash = (script) => execFileSync('bash', ['-eo', 'pipefail', '-c', script], { cwd });
  // One entry in a hundred is a directory, which git does not track.
  plantFiles(cwd, Math.ceil(FILES / 0.99));
  bash('git init -q && git add -A && git ls-files -z > ../paths');
  fs.writeFileSync(`${cwd}/../peak.cjs`, PEAK);
  fs.writeFileSync(`${cwd}/../listing.cjs`, LISTING);

  const node = `'${process.execPath}' --require ../peak.cjs`;
  const [step] = blocks('docs/recipes.md', 'yaml', 'Audit tracked links in CI');
  const scripts = {
    'the CI step': step
      .split('run: |')[1]
      .replace('npx symlinkat', `${node} '${checkout}dist/cli/main.js'`),
    listSymlinks: `${node} ../listing.cjs`,
  };
  const peaks = { 'the CI step': [], listSymlinks: [] };
  const times = await race(rounds, Object.keys(scripts), (name) => {
    const start = performance.now();
    peaks[name].push(Number(bash(scripts[name])));
    return performance.now() - start;
  });
  const rows = Object.keys(scripts).map((name) => [
    name,
    cell(times[name], times.listSymlinks),
    median(peaks[name]).toFixed(0),
  ]);
  printTable([`${FILES} tracked files`, 'ms (over listSymlinks)', "Node's peak MiB"], rows);
  emptyDirectory(cwd);
}
