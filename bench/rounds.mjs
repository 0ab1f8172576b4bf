import fs from 'node:fs';
import { openDirectorySync } from 'symlinkat';
import { besideOthers, onEmptyTree, onFullTree } from './entrants.mjs';
import { fromRoot, makeDirectories, makeLinks, median, verify } from './workload.mjs';

const LINKS = 20_000;

/** Times the entrants in turn, round after round, and gives each one's median in milliseconds. */
export async function race({ root, directories, rounds, programs, only }) {
  const links = makeLinks(LINKS, directories);
  const absolute = fromRoot(root, links);
  const pairs = links.map(({ target, path }) => `${target}\0${path}\0`).join('');
  makeDirectories(root, directories);
  // fs-extra refuses a target that does not exist.
  for (const { target } of links) fs.mkdirSync(`${root}/d0/${target}`, { recursive: true });
  const otherEntries = Array.from({ length: directories }, (_, i) => `${root}/d${i}/other`);
  const plain = openDirectorySync(root);
  const confined = openDirectorySync(root, { beneath: true });
  const work = {
    root,
    links,
    absolute,
    pairs,
    programs,
    directories,
    plain,
    confined,
    fd: plain.fd,
  };

  const entrants = Object.entries({ ...onEmptyTree, ...besideOthers, ...onFullTree }).filter(
    ([name]) => only.test(name),
  );
  const times = new Map(entrants.map(([name]) => [name, []]));
  // The first round warms the JIT and the caches. The order turns, so that no place is favoured.
  for (let round = 0; round <= rounds; round++) {
    for (const [name, run] of round % 2 ? entrants : entrants.toReversed()) {
      if (name in onFullTree) onEmptyTree.symlinkatSync(work);
      const others = name in besideOthers ? otherEntries : [];
      for (const path of others) fs.writeFileSync(path, '');
      await settle();
      const start = performance.now();
      const outcome = await run(work);
      const time = outcome?.ownTime ?? performance.now() - start;
      if (round > 0) times.get(name).push(time);
      verify(root, links, name);
      for (const { path } of absolute) fs.unlinkSync(path);
      for (const path of others) fs.unlinkSync(path);
    }
  }
  await Promise.all([plain.close(), confined.close()]);
  fs.rmSync(root, { recursive: true });
  return Object.fromEntries([...times].map(([name, each]) => [name, median(each)]));
}

/** Keeps one entrant's garbage, and the kernel's deferred freeing, out of the next one's time. */
async function settle() {
  globalThis.gc();
  await new Promise((resolve) => setTimeout(resolve, 60));
  // glibc merges small freed blocks only when someone next asks for a large one.
  Buffer.allocUnsafeSlow(64 * 1024);
}
