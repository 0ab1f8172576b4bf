// Usage: npm run bench -- [--rounds N] [--tmpfs DIR] [--disk DIR] [--quick] [--only REGEX]
// --quick runs only what the targets need. --only times just the matching entrants.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { parseArgs } from 'node:util';
import { timeLoading } from './loading.mjs';
import { race } from './rounds.mjs';
import { alternate } from './workload.mjs';

const { values: options } = parseArgs({
  options: {
    rounds: { type: 'string', default: '15' },
    tmpfs: { type: 'string', default: '/dev/shm' },
    disk: { type: 'string', default: '/var/tmp' },
    quick: { type: 'boolean' },
    only: { type: 'string' },
  },
});
const rounds = Number(options.rounds);
const only = new RegExp(options.only ?? '');
const here = import.meta.dirname;
const TMPFS_MAGIC = 0x01021994;

const places = {};
process.on('exit', () => {
  for (const place of Object.values(places)) execFileSync('rm', ['-rf', place]);
});
for (const name of ['tmpfs', 'disk']) {
  if ((fs.statfsSync(options[name]).type === TMPFS_MAGIC) !== (name === 'tmpfs')) {
    throw new Error(`${options[name]} is no ${name}: name one with --${name}`);
  }
  places[name] = fs.mkdtempSync(`${options[name]}/symlinkat-bench-`);
}
const programs = places.disk;
for (const name of ['baseline', 'floor']) {
  execFileSync('cc', ['-O2', '-pthread', '-o', `${programs}/${name}`, `${here}/${name}.c`]);
}

function printTable(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  console.log(`\n${lines.join('\n')}`);
}

const cell = (time, baseline) => `${time.toFixed(1)} (${(time / baseline).toFixed(2)})`;

async function raceOn(place, layouts) {
  const columns = [];
  for (const directories of layouts) {
    // Only the first layout on tmpfs has targets to meet, so the others take fewer rounds.
    const count = place === 'tmpfs' && columns.length === 0 ? rounds : Math.min(rounds, 5);
    const root = `${places[place]}/race`;
    columns.push(await race({ root, directories, rounds: count, programs, only }));
  }
  printTable(
    [`${place}: ms (over C)`, ...layouts.map((n) => `${n} ${n > 1 ? 'directories' : 'directory'}`)],
    Object.keys(columns[0]).map((name) => [
      name,
      ...columns.map((times) => cell(times[name], times['C loop'])),
    ]),
  );
  return columns[0];
}

const batchOf = (count) => () => {
  const root = `${places.tmpfs}/scale`;
  const result = JSON.parse(execFileSync(process.execPath, [`${here}/scale.mjs`, root, count]));
  execFileSync('rm', ['-rf', root]);
  return {
    ...result,
    perLink: (1000 * result.time) / count,
    stallPercent: (100 * result.stall) / result.time,
  };
};

function printTargets(times) {
  const loads = timeLoading(`${places.disk}/application`);
  const [small, large] = alternate(5, [batchOf(100_000), batchOf(1_000_000)]);
  const over = (a, b) => times[a] / times[b];
  // prettier-ignore
  const rows = [
    ['`symlinkatSync` over the C loop', 1.1, over('symlinkatSync', 'C loop')],
    ['`symlinkatSync` over `fs.symlinkSync`', 0.9, over('symlinkatSync', 'fs.symlinkSync')],
    ['`await symlinkat` one by one, over `fs.promises.symlink`', 0.9, over('symlinkat, one by one', 'fs.promises.symlink, one by one')],
    ['`Promise.all` of `symlinkat`, over `fs.promises.symlink`', 0.6, over('symlinkat, Promise.all', 'fs.promises.symlink, Promise.all')],
    ['`ensureSymlinks`, all new, over the C loop', 1, over('ensureSymlinks', 'C loop')],
    ['`ensureSymlinks`, all new, over symlink-dir', 0.2, over('ensureSymlinks', 'symlink-dir, Promise.all')],
    ['the same, over `symlinkDir.sync`', 0.2, over('ensureSymlinks', 'symlink-dir, sync')],
    ['`ensureSymlinks`, all unchanged, over symlink-dir', 0.04, over('unchanged: ensureSymlinks', 'unchanged: symlink-dir, Promise.all')],
    ['the same, over `symlinkDir.sync`', 0.04, over('unchanged: ensureSymlinks', 'unchanged: symlink-dir, sync')],
    ['`ensureSymlinks` confined, over plain', 1.1, over('ensureSymlinks, confined', 'ensureSymlinks')],
    ['loading the package, over loading koffi', 0.75, loads.symlinkat.require / loads.koffi.require],
    ['time for each link, 1,000,000 over 100,000', 1.3, large.perLink / small.perLink],
    ['peak memory at 1,000,000 links, MiB', 500, large.peakMiB],
    ['longest event-loop stall in that batch, % of its run', 2, large.stallPercent],
  ];
  printTable(
    ['measure', 'at most', 'measured'],
    rows.map(([name, target, value]) => [
      name,
      target,
      value.toPrecision(value < 1 ? 2 : 3) + (value > target ? ' (missed)' : ''),
    ]),
  );
  printTable(
    ['loading: ms (over koffi)', '`require`', '`import`'],
    Object.entries(loads).map(([name, times]) => [
      name,
      cell(times.require, loads.koffi.require),
      cell(times.import, loads.koffi.import),
    ]),
  );
  console.log(
    `\n1,000,000 links take ${large.time.toFixed(0)} ms, ` +
      `with a longest stall of ${large.stall.toFixed(0)} ms.`,
  );
}

console.log(
  `${os.availableParallelism()} x ${os.cpus()[0].model}, Linux ${os.release()}, ` +
    `Node ${process.version}. Medians for 20,000 links.`,
);
const times = await raceOn('tmpfs', options.quick ? [100] : [100, 1, 20_000]);
if (!options.quick) await raceOn('disk', [100, 1, 20_000]);
if (!options.only) printTargets(times);
