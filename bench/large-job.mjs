// One large job in the working directory. Usage: large-job.mjs ensure COUNT | heap COUNT | list
import { ensureSymlinks, listSymlinks } from 'symlinkat';
import { spreadLinks, verify } from './measure.mjs';

const [job, count] = process.argv.slice(2);
const links = job === 'list' ? [] : spreadLinks(Number(count), 100);

// This job reports what the batch keeps on the heap while it writes.
if (job === 'heap') {
  process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc');
  const gc = process.getBuiltinModule('node:vm').runInNewContext('gc');
  const heapNow = () => (gc(), process.memoryUsage().heapUsed);
  const before = heapNow();
  let during;
  await ensureSymlinks(links, { parents: true, onProgress: () => (during ??= heapNow()) });
  console.log((during - before) / links.length);
  process.exit();
}

const start = performance.now();
let lastTurn = start;
let stall = 0;
function turn() {
  const now = performance.now();
  stall = Math.max(stall, now - lastTurn);
  lastTurn = now;
}
const timer = setInterval(turn, 1);
const { length } = await (job === 'ensure'
  ? ensureSymlinks(links, { parents: true })
  : listSymlinks('.'));
turn();
clearInterval(timer);
const peak = process.resourceUsage().maxRSS / 1024;

verify('.', links, 'ensureSymlinks');
console.log(JSON.stringify({ length, time: lastTurn - start, stall, peak }));
