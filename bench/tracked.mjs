// The manual's CI step, as printed but without npx, on a repository of 100,000 tracked files.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { blocks, checkout } from '../test/support/manual.mjs';
import { cell, emptyDirectory, printTable, race } from './measure.mjs';
import { plantFiles } from './scale.mjs';

const FILES = 100_000;
const LISTING = `const paths = require('fs').readFileSync('../paths', 'utf8').split('\\0').slice(0, -1);
  require('${checkout}').listSymlinks(paths, { depth: 0 })`;
// A pipe's stages run at once, so their peaks add up. For xargs and its shell, GNU time gives the
// larger of the two.
const MEASURED = `measured() { command time -f %M -a -o ../peaks "$@"; }; : > ../peaks`;

export async function tracked({ places, rounds }) {
  const cwd = `${places.tmpfs}/repository`;
  const bash = (script) => execFileSync('bash', ['-eo', 'pipefail', '-c', script], { cwd });
  // One entry in a hundred is a directory, which git does not track.
  plantFiles(cwd, Math.ceil(FILES / 0.99));
  bash('git init -q && git add -A && git ls-files -z > ../paths');
  fs.writeFileSync(`${cwd}/../listing.cjs`, LISTING);

  const node = `'${process.execPath}'`;
  const [step] = blocks('docs/recipes.md', 'yaml', 'Audit tracked links in CI');
  const scripts = {
    'the CI step': step
      .split('run: |')[1]
      .replace('npx symlinkat', `${node} '${checkout}dist/cli/main.js'`),
    listSymlinks: `${node} ../listing.cjs`,
  };
  const times = await race(rounds, Object.keys(scripts), (name) => {
    const start = performance.now();
    bash(scripts[name]);
    return performance.now() - start;
  });
  // In a run of its own, so that measuring adds nothing to the times.
  const peak = (script) => {
    const stages = script.trim().split(/ \|\s+/);
    bash(`${MEASURED}\n${stages.map((stage) => `measured ${stage}`).join(' | ')}`);
    const kib = fs.readFileSync(`${cwd}/../peaks`, 'utf8').trim().split('\n').map(Number);
    return kib.reduce((sum, each) => sum + each) / 1024;
  };
  const rows = Object.keys(scripts).map((name) => [
    name,
    cell(times[name], times.listSymlinks),
    peak(scripts[name]).toFixed(0),
  ]);
  printTable([`${FILES} tracked files`, 'ms (over listSymlinks)', 'peak MiB, all stages'], rows);
  emptyDirectory(cwd);
}
