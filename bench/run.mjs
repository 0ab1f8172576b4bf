// Usage: npm run bench -- [--rounds N] [--tmpfs DIR] [--disk DIR] [--beside DIR] [PART...]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { confined } from './confined.mjs';
import { growth } from './growth.mjs';
import { opens } from './opens.mjs';
import { patterns } from './patterns.mjs';
import { scale } from './scale.mjs';
import { state } from './state.mjs';
import { tracked } from './tracked.mjs';
import { batches, beside, checks, listing, peers, singles } from './trees.mjs';
import { warm } from './warm.mjs';

const PARTS = {
  batches,
  peers,
  singles,
  checks,
  listing,
  patterns,
  opens,
  confined,
  tracked,
  warm,
  scale,
  state,
  growth,
  beside,
};
const TMPFS_MAGIC = 0x01021994;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '11' },
    tmpfs: { type: 'string', default: '/dev/shm' },
    disk: { type: 'string', default: '/var/tmp' },
    beside: { type: 'string' },
  },
});
const unknown = positionals.find((part) => !Object.hasOwn(PARTS, part));
if (unknown) throw new Error(`${unknown} is none of ${Object.keys(PARTS).join(', ')}`);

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

console.log(
  `${os.availableParallelism()} x ${os.cpus()[0].model}, Linux ${os.release()}, ` +
    `Node ${process.version}. Medians of ${options.rounds}.`,
);
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  await PARTS[part]({
    places,
    rounds: Number(options.rounds),
    other: options.beside && resolve(options.beside),
  });
}
