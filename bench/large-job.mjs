// One large job in the working directory. Usage: large-job.mjs ensure COUNT | list
import { ensureSymlinks, listSymlinks } from 'symlinkat';
import { spreadLinks, verify } from './measure.mjs';

const [job, count] = process.argv.slice(2);
const links = job === 'ensure' ? spreadLinks(Number(count), 100) : [];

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
