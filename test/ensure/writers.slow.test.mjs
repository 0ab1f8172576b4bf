import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { plant } from '../support/tree.mjs';
import { countCalls, JOBS, put, race } from './writers.mjs';

const CALLS = 'symlinkat,readlinkat,unlinkat,renameat,renameat2,statx';
/** The most calls that putting an entry back takes. Those after it plan the link again. */
const RECOVERY = 15;
const ORDERS = ['->', '='].flatMap((a) =>
  ['->', '='].map((b) => [`l ${a} second`, `l ${b} third`]),
);

// The second writer comes just before the call that takes an entry out of the name, as an earlier
// one is seen in time. The third writer comes before each later call in turn.
test.each([
  ['repoint', false, 'renameat2@1'],
  ['removal', false, 'renameat@1'],
  ['backup', false, 'renameat2@1'],
  ['repoint', true, 'renameat2@2'],
  ['creation', true, 'renameat@1'],
  ['backup', true, 'renameat2@2'],
])('a %s (undone: %s) keeps the last write and every file', async (job, undoing, taking) => {
  for (const [order, [second, third]] of ORDERS.entries()) {
    const options = { mode: order % 3 ? 'sync' : 'async', undoing };
    const takes = `${taking}!${put(second)}`;
    const [before, all] = await countCalls(JOBS[job], CALLS, taking, [takes], options);
    expect(all).toBeGreaterThan(before);

    for (let nth = before + 1; nth <= Math.min(all, before + RECOVERY); nth++) {
      const noteFile = 'if [ -f d/l ]; then cat d/l; fi > replaced';
      const faults = [takes, `${CALLS}@${nth}!${noteFile} && ${put(third)}`];
      const { code, entries, unreported } = await race(JOBS[job], faults, options);
      const where = `${second}, then ${third} at call ${nth}: ${code}, ${entries}`;
      const isBackedUp = job === 'backup' && code === 'ok' && entries.includes('l -> r2');
      expect(entries, where).toContain(isBackedUp ? third.replace('l =', 'l~ =') : third);
      expect(unreported, where).toEqual([]);
      // The third writer itself deletes a file that it finds under the name.
      const replaced = fs.readFileSync('replaced', 'utf8');
      const files = [second, ...(undoing ? [JOBS[job].start] : [])];
      for (const [, content] of files.map((file) => file.split(' = '))) {
        if (content) expect(`${entries} = ${replaced}`, where).toContain(` = ${content}`);
      }
    }
  }
});

// In each round the first process resets `cur`, wakes the second, and repoints or removes `cur` if
// it still holds `r1`. The second writes and wakes the third, whose write is therefore the last.
test('of three processes that race for a minute, the last to write always wins', async () => {
  plant(['d/']);
  execFileSync('mkfifo', ['to0', 'to1', 'to2']);
  const body = async ({ api, data: role, fs, specs, tree }) => {
    const [from, to] = [role, (role + 1) % 3].map((each) => fs.openSync(`to${each}`, 'r+'));
    const [LINK, FILE, STOP] = [0, 1, 4];
    const byte = Buffer.alloc(1);
    const wait = () => (fs.readSync(from, byte), byte[0]);
    const wake = (kinds) => fs.writeSync(to, Buffer.of(kinds));
    const dawdle = (ms) => {
      for (const end = performance.now() + Math.random() * ms; performance.now() < end;);
    };
    const kindOf = (kinds, writer) => (kinds >> (writer - 1)) & 1;
    const prepare = (text, kind) =>
      kind === FILE ? fs.writeFileSync(text, text) : fs.symlinkSync(text, text);
    const tally = { rounds: 0, refused: 0, wrong: 0, examples: [] };

    for (let kinds; role > 0 && kinds !== STOP; wake(kinds)) {
      if ((kinds = wait()) === STOP) continue;
      dawdle(role === 1 ? 0.3 : 0.05);
      const text = role === 1 ? 'second' : 'third';
      fs.renameSync(text, 'd/cur');
    }
    for (const end = Date.now() + 10_000; role === 0 && Date.now() < end; tally.rounds++) {
      const kinds = tally.rounds % 4;
      for (const name of fs.readdirSync('d')) fs.unlinkSync(`d/${name}`);
      fs.symlinkSync('r1', 'd/cur');
      prepare('second', kindOf(kinds, 1));
      prepare('third', kindOf(kinds, 2));
      wake(kinds);
      const after = tally.rounds % 5 ? specs('d/cur -> r2') : [];
      const error = await api.updateSymlinks(specs('d/cur -> r1'), after).catch((error) => error);
      wait();
      const { leftovers = [] } = error;
      const right = [
        ...leftovers.map(
          (path) => `${path.slice(2)} ${kindOf(kinds, 1) === LINK ? '->' : '='} second`,
        ),
        kindOf(kinds, 2) === LINK ? 'cur -> third' : 'cur = third',
      ];
      const entries = tree('d');
      if (error.errors) tally.refused++;
      if (`${entries}` !== `${right}` && tally.wrong++ < 5) tally.examples.push(`${entries}`);
    }
    if (role === 0) {
      wake(STOP);
      wait();
    }
    for (const fd of [from, to]) fs.closeSync(fd);
    return tally;
  };
  const [tally] = await Promise.all([0, 1, 2].map((data) => inChild(body, { mode: 'sync', data })));
  expect(tally, JSON.stringify(tally)).toMatchObject({ wrong: 0 });
  expect(tally.refused).toBeGreaterThan(0);
});
