// Jobs on SMB while a client still holds a file open that it has read and closed.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { plant } from '../support/tree.mjs';
import { runShell } from './in-process.mjs';
import { onServer } from './server.mjs';

const LISTS = ['d/list = { "a": "t" }', 'new/list = { "b": "t" }'];
const STATES = [
  'list = { "b": "t" }',
  'd/state = []',
  'new/state = [{"path":"c","target":"t","workedFrom":".."}]',
];
const FROM = 'symlinkat --from d/list';
const WITH_STATE = 'symlinkat --from list --state d/state';

/** The tree, what reads the old file, and the job. Each job should leave only `b -> t`. */
const SWAPS = [
  [LISTS, 'cat d/list', FROM],
  [LISTS, `${FROM} --dry-run`, FROM],
  [STATES, `ln -s t c; ${WITH_STATE} --dry-run`, WITH_STATE],
];

/** The client reads a file, its directory is swapped on the server, and the client runs the job. */
async function swap(mount, [entries, read, job], seconds) {
  const there = fs.mkdtempSync('/srv/smb-noserverino/swap');
  const here = there.replace('/srv/smb-noserverino', mount);
  plant(entries, there);
  await runShell(read, here);
  execSync('mv d old; mv new d', { cwd: there });
  const { status, stderr } = await runShell(`sleep ${seconds}; ${job}`, here);
  return [status, stderr, onServer(there).filter((entry) => entry.includes(' -> '))];
}

/** On a client that keeps the old file open, and with each piece of the refusal's advice taken. */
export async function swapDirectories() {
  const outcomes = { held: [], waited: [], unheld: [] };
  for (const each of SWAPS) {
    outcomes.held.push(await swap('/mnt/smb-noserverino-a', each, 0));
    outcomes.waited.push(await swap('/mnt/smb-closetimeo-1', each, 3));
    outcomes.unheld.push(await swap('/mnt/smb-closetimeo-0', each, 0));
  }
  return outcomes;
}

/** One client uninstalls and installs again. Only then does the other let go of the old state. */
export async function reinstall() {
  const [a, b] = ['a', 'b'].map((client) => `/mnt/smb-noserverino-${client}`);
  const there = '/srv/smb-noserverino/again';
  fs.mkdirSync(there);
  plant(['old = { "a": "t" }', 'new = { "b": "t" }'], there);
  await runShell('symlinkat --from old --state state', `${a}/again`);
  await runShell('cat state', `${b}/again`);
  const { status, stderr } = await runShell(
    'symlinkat --remove --state state; symlinkat --from new --state state',
    `${a}/again`,
  );
  execSync(`umount ${b}`);
  return [status, stderr, fs.readdirSync(there).sort()];
}
