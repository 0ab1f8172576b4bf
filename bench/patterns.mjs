// The command's listing of /usr with ten patterns, which leave nothing out, and with none.
import { execFileSync } from 'node:child_process';
import { checkout } from '../test/support/manual.mjs';
import { cell, printTable, race } from './measure.mjs';

const SKIPS = ['*/tmp-x/*', '**/fixtures-x', 'lib/*.bak', 'share/*/old-?', '*.orig', '*x*y*z*q'];
const EXCLUDES = ['.cache-*', '*.tmp', 'build-??', '*backup-x*'];
const FLAGS = {
  none: [],
  ten: [...SKIPS.map((each) => `--skip=${each}`), ...EXCLUDES.map((each) => `--exclude=${each}`)],
};

export async function patterns({ rounds }) {
  const listed = {};
  const times = await race(rounds, Object.keys(FLAGS), (name) => {
    const args = [`${checkout}dist/cli/main.js`, '--list', '--print0', ...FLAGS[name]];
    const start = performance.now();
    const output = execFileSync(process.execPath, args, { cwd: '/usr', maxBuffer: Infinity });
    const time = performance.now() - start;
    listed[name] = output.toString().split('\0').length - 1;
    return time;
  });
  const rows = Object.keys(FLAGS).map((name) => [
    name,
    listed[name],
    cell(times[name], times.none),
  ]);
  printTable(['patterns', 'links', 'ms (over none)'], rows);
}
