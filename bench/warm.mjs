// The plain calls and the batch beside C, in one process that is already warm.
import koffi from 'koffi';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { ensureSymlinks, symlinkat, symlinkatSync } from 'symlinkat';
import { cell, emptyDirectory, printTable, race, spreadLinks, verify } from './measure.mjs';

const [LINKS, DIRECTORIES] = [20_000, 100];

export async function warm({ places, rounds }) {
  const root = `${places.tmpfs}/warm`;
  const program = `${places.disk}/baseline`;
  execFileSync('cc', ['-O2', '-o', program, `${import.meta.dirname}/baseline.c`]);
  const links = spreadLinks(LINKS, DIRECTORIES);
  const input = links.map(({ target, path }) => `${target}\0${path}\0`).join('');
  const viaKoffi = koffi.load('libc.so.6').func('int symlinkat(const char*, int, const char*)');
  emptyDirectory(root);
  for (let i = 0; i < DIRECTORIES; i++) fs.mkdirSync(`${root}/d${i}`);
  const home = process.cwd();
  process.chdir(root);
  const fd = fs.openSync('.');

  const inTurn = (call) => () => links.forEach(call);
  const atOnce = (call) => () => Promise.all(links.map(call));
  const awaited = (call) => async () => {
    for (const link of links) await call(link);
  };
  const ours = ({ target, path }) => symlinkat(target, fd, path);
  const nodes = ({ target, path }) => fs.promises.symlink(target, path);
  const entrants = {
    // It reports its own time, leaving out its start.
    'C loop': () => Number(execFileSync(program, [root], { input })),
    symlinkatSync: inTurn(({ target, path }) => symlinkatSync(target, fd, path)),
    'fs.symlinkSync': inTurn(({ target, path }) => fs.symlinkSync(target, path)),
    koffi: inTurn(({ target, path }) => viaKoffi(target, fd, path)),
    'symlinkat, one by one': awaited(ours),
    'fs.promises.symlink, one by one': awaited(nodes),
    'symlinkat, Promise.all': atOnce(ours),
    'fs.promises.symlink, Promise.all': atOnce(nodes),
    ensureSymlinks: () => ensureSymlinks(links),
    'ensureSymlinks, ordered: false': () => ensureSymlinks(links, { ordered: false }),
  };
  async function time(name) {
    await settle();
    const start = performance.now();
    const outcome = await entrants[name]();
    const took = typeof outcome === 'number' ? outcome : performance.now() - start;
    verify(root, links, name);
    for (const { path } of links) fs.unlinkSync(path);
    return took;
  }
  await race(1, Object.keys(entrants), time);
  const times = await race(rounds, Object.keys(entrants), time);
  fs.closeSync(fd);
  process.chdir(home);
  const rows = Object.entries(times).map(([name, took]) => [name, cell(took, times['C loop'])]);
  printTable([`${LINKS} new links in ${DIRECTORIES} directories, tmpfs`, 'ms (over C)'], rows);
}

/** Keeps one entrant's garbage, and the kernel's deferred freeing, out of the next one's time. */
async function settle() {
  globalThis.gc();
  await new Promise((resolve) => setTimeout(resolve, 60));
  // glibc merges small freed blocks only when someone next asks for a large one.
  Buffer.allocUnsafeSlow(64 * 1024);
}
