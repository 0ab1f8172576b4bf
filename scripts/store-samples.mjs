// Usage: unshare --mount node scripts/store-samples.mjs COMMIT CHECKOUT [.list|.state]
// Has the release that is built in CHECKOUT write lists and state files, and keeps them in
// test/stored/COMMIT with the trees that it left. It mounts a tmpfs over /srv, so it needs root.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { resolve } from 'node:path';
import { compileLauncher } from '../test/support/global-setup.mjs';
import { plant, tree } from '../test/support/tree.mjs';
import { LISTS, STATES, TOP } from '../test/stored/samples.mjs';
import { root } from './tools.mjs';

const [commit, checkout, ending = ''] = process.argv.slice(2);
const main = resolve(checkout, 'dist/cli/main.js');
const folder = `${root}/test/stored/${commit}`;
const help = execFileSync(process.execPath, [main, '--help'], { encoding: 'utf8' });
const trees = {};

function write(script) {
  fs.rmSync(TOP, { recursive: true, force: true });
  plant(['home/', 'site/', 'image/etc/'], TOP);
  const env = { ...process.env, NODE: process.execPath, MAIN: main, HOME: `${TOP}/home` };
  const commands = `
    symlinkat() { "$NODE" "$MAIN" "$@"; }
    killed_at() { ! /srv/faults "$1!KILL" -- "$NODE" "$MAIN" "\${@:2}"; }`;
  const { status } = spawnSync('bash', ['-ec', `${commands}\n${script}`], { cwd: TOP, env });
  if (status !== 0) throw new Error(`${commit} failed at: ${script}`);
}

function keep(name, file) {
  fs.copyFileSync(`${TOP}/${file}`, `${folder}/${name}`);
  fs.rmSync(`${TOP}/${file}`);
  trees[name] = tree(TOP);
}

execFileSync('mount', ['-t', 'tmpfs', 'none', '/srv']);
compileLauncher('/srv/faults');
fs.mkdirSync(folder, { recursive: true });
for (const [name, { script, needs, file = 'list' }] of Object.entries({ ...LISTS, ...STATES })) {
  if (!name.endsWith(ending) || !help.includes(needs ?? '--state')) continue;
  write(script);
  keep(name, file);
}
fs.writeFileSync(`${folder}/trees.json`, `${JSON.stringify(trees, null, 2)}\n`);
