// Run in the guest. Counts the requests that an NFS client sends. Usage: rpcs.mjs SHARE...
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { plainLoop } from '../../bench/plain-loop.mjs';
import { lib, times } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';

const sent = () => Number(/^rpc (\d+)/m.exec(fs.readFileSync('/proc/net/rpc/nfs', 'utf8'))[1]);
const ENTRANTS = {
  loop: plainLoop,
  package: (links) => lib.ensureSymlinksSync(links, { parents: true, replace: true }),
};
const HELD = { new: undefined, unchanged: 't', repointed: 'old' };

let runs = 0;
function count(share, entrant, state, isWarm, size, directories) {
  const links = times(size, (i) => ({ path: `d${i % directories}/l${i}`, target: 't' }));
  const entries = links.map(({ path }) =>
    HELD[state] ? `${path} -> ${HELD[state]}` : path.replace(/l\d+$/, ''),
  );
  plant(entries, `/srv/${share}/${++runs}`);
  process.chdir(`/mnt/${share}-a/${runs}`);
  if (isWarm) {
    for (const { path } of links) {
      if (fs.lstatSync(path, { throwIfNoEntry: false })) fs.readlinkSync(path);
    }
  }
  const before = sent();
  ENTRANTS[entrant](links);
  const requests = sent() - before;
  const right = execSync(`find /srv/${share}/${runs} -lname t | wc -l`);
  if (Number(right) !== size) throw new Error(`${entrant} left ${right} of ${size} links right`);
  return requests;
}

const rows = [];
for (const share of process.argv.slice(2)) {
  for (const state of Object.keys(HELD)) {
    for (const cache of ['cold', 'warm']) {
      const [loop, ours] = Object.keys(ENTRANTS).map((each) =>
        count(share, each, state, cache === 'warm', 200, 100),
      );
      rows.push({ share, state, cache, loop, ours });
    }
  }
}
const share = process.argv.at(-1);
const growth = Object.keys(HELD).map((state) =>
  [200, 2000].map((size) => count(share, 'package', state, false, size, 1)),
);
fs.writeFileSync('/out/result', JSON.stringify({ rows, growth }));
