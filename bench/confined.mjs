// `confinedFs` beside node:fs and @openclaw/fs-safe, on tmpfs, for paths four names deep.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { pipeline } from 'node:stream/promises';
import { compileLauncher } from '../test/support/global-setup.mjs';
import { cell, emptyDirectory, printTable, race } from './measure.mjs';

const lib = createRequire(import.meta.url)('symlinkat');
const [FILE, FOLDER, DATA] = ['a/b/c/file', 'a/b/c/folder', Buffer.alloc(4096, 'x')];
const NAMES = ['a/b/c/this', 'a/b/c/that'];
const CALLS_PER_ROUND = 2000;

/** For each member, the arguments of its nth call, and the name of the peer's method. */
const CALLS = {
  stat: [() => [FILE], 'stat'],
  readFile: [() => [FILE], 'readBytes'],
  writeFile: [() => [FILE, DATA], 'write'],
  readdir: [() => [FOLDER], 'list'],
  rename: [(nth) => [NAMES[nth % 2], NAMES[1 - (nth % 2)]], 'move'],
};

/** Gives the microseconds for one call. */
async function timeCalls(call, argumentsOf, isSync, count = CALLS_PER_ROUND) {
  const start = performance.now();
  if (isSync) for (let nth = 0; nth < count; nth++) call(...argumentsOf(nth));
  else for (let nth = 0; nth < count; nth++) await call(...argumentsOf(nth));
  return (1000 * (performance.now() - start)) / count;
}

/** Runs in the tree, and takes turns between the entrants within one process. */
async function timeMembers(rounds, withPeer) {
  const confined = lib.confinedFs(lib.openDirectorySync('.', { beneath: true }));
  const peer = withPeer && (await (await import('@openclaw/fs-safe')).root(process.cwd()));
  const rows = {};
  for (const [name, [argumentsOf, peerName]] of Object.entries(CALLS)) {
    const run = (form, entrants) =>
      race(rounds, Object.keys(entrants), (each) =>
        timeCalls(entrants[each], argumentsOf, form === 'Sync', each === 'peer' ? 200 : undefined),
      );
    rows[name] = await run('', {
      node: fs.promises[name],
      ours: confined.promises[name],
      ...(peer && { peer: peer[peerName].bind(peer) }),
    });
    const sync = `${name}Sync`;
    rows[sync] = await run('Sync', { node: fs[sync], ours: confined[sync] });
  }
  return rows;
}

async function timeStream(rounds, top) {
  fs.writeFileSync(`${top}/${FILE}`, Buffer.alloc(2 ** 30, 'x'));
  const dir = lib.openDirectorySync(top, { beneath: true });
  const entrants = { node: fs, ours: lib.confinedFs(dir) };
  const times = await race(rounds, Object.keys(entrants), async (name) => {
    const start = performance.now();
    await pipeline(entrants[name].createReadStream(`${top}/${FILE}`), async (chunks) => {
      for await (const chunk of chunks) if (chunk[0] !== DATA[0]) throw new Error('a wrong byte');
    });
    return performance.now() - start;
  });
  dir.closeSync();
  return times;
}

export async function confined({ places, rounds }) {
  const cwd = `${places.tmpfs}/confined`;
  fs.mkdirSync(`${cwd}/${FOLDER}`, { recursive: true });
  const files = [FILE, NAMES[0], ...Array.from({ length: 10 }, (_, i) => `${FOLDER}/${i}`)];
  for (const path of files) fs.writeFileSync(`${cwd}/${path}`, DATA);
  const launcher = `${places.disk}/faults`;
  compileLauncher(launcher);
  const node = [process.execPath, import.meta.filename, rounds];
  const [plain, walk] = [
    [...node, 'peer'],
    [launcher, 'openat2=38', '--', ...node],
  ].map(([file, ...args]) => JSON.parse(execFileSync(file, args, { cwd })));
  const rows = Object.entries(plain).map(([name, { node, ours, peer }]) => [
    name,
    node.toFixed(1),
    cell(ours, node),
    cell(walk[name].ours, walk[name].node),
    peer ? cell(peer, node) : '',
  ]);
  const stream = await timeStream(rounds, cwd);
  rows.push(['1 GiB stream, ms', stream.node.toFixed(0), cell(stream.ours, stream.node), '', '']);
  printTable(['µs (over fs)', 'fs', 'confinedFs', 'without openat2', 'fs-safe'], rows);
  emptyDirectory(cwd);
}

if (process.argv[1] === import.meta.filename) {
  console.log(JSON.stringify(await timeMembers(Number(process.argv[2]), process.argv[3])));
}
