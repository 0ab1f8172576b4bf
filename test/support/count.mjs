import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { checkout } from './manual.mjs';

/**
 * How much work a script does with the package, as `lib`: its steps, counted by V8's block coverage,
 * and the bytes of the paths that it gives the kernel. Neither depends on the machine.
 */
export function workOf(script) {
  const program = `
    const session = new (require('node:inspector').Session)();
    session.connect();
    session.post('Profiler.enable');
    session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
    const lib = require(${JSON.stringify(checkout)});
    const { exports: addon } = Object.values(require.cache).find(({ exports }) => exports.runSync && exports.constants);
    const { runSync } = addon;
    let bytes = 0;
    addon.runSync = (words, count, strings) => ((bytes += strings.length), runSync(words, count, strings));
    const result = (() => { ${script} })();
    session.post('Profiler.takePreciseCoverage', (_, { result: scripts }) => {
      const { functions } = scripts.find(({ url }) => url.endsWith('library.js'));
      const steps = functions.flatMap(({ ranges }) => ranges).reduce((sum, { count }) => sum + count, 0);
      console.log(JSON.stringify({ result, steps, bytes }));
    });`;
  fs.writeFileSync('work.cjs', program);
  const command = [`ulimit -n 64 && exec "$@"`, 'sh', process.execPath, 'work.cjs'];
  const { status, stdout, stderr } = spawnSync('sh', ['-c', ...command], { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** How many times as much work the larger size takes, by the worse of the two counts. */
export function growthOf(small, large) {
  return Math.max(large.steps / small.steps, large.bytes / small.bytes);
}
