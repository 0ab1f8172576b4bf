import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { replant, tree } from '../support/tree.mjs';
import { apply, links } from './apply.mjs';
import { installBefore, runInRoot, TURNS } from './turning.mjs';

const CALLS = 'symlinkat,unlinkat,mkdirat,renameat,renameat2,rename,fchmod,fsync';

test('a kill at any write leaves the state file whole, and running again finishes the job', async () => {
  const run = (list, faults) =>
    symlinkat(['-rpb', '--literal', '--durable', '--from', '-', '--state', 's/state'], {
      input: JSON.stringify(list),
      cwd: 'root',
      faults,
    });
  const NEW = { 'a/move': 'u', file: 't', 'dir/l': 't', stay: 't' };
  const state = () => fs.readFileSync('root/s/state', 'utf8');
  const settled = () =>
    tree('root')
      .filter((entry) => !/(\.symlinkat-[\w-]+|~) -> /.test(entry))
      .map((entry) => entry.replace('.~1~', '~'));
  async function start() {
    replant(['file = data'], 'root');
    await run({ drop: 't', 'a/move': 't', dir: 't', stay: 't' });
    return state();
  }
  const old = await start();
  await run(NEW);
  const [fresh, finished] = [state(), settled()];

  const seen = new Set();
  for (let nth = 1; ; nth++) {
    await start();
    if ((await run(NEW, [`${CALLS}@${nth}!KILL`])).status === 0) break;
    seen.add(state());
    expect(await run(NEW)).toEqual(SILENT);
    expect([nth, settled().sort()]).toEqual([nth, finished]);
  }
  const [, both] = seen;
  expect([[...seen], JSON.parse(both).length]).toEqual([[old, both, fresh], 8]);
});

test.each([
  ['s/state', undefined, { a: 't', 'd/b': 't' }],
  ['s/state', { a: 't', b: 't' }, { b: 'u', c: 't' }],
  ['.local/s/state', undefined, { a: 't', '.local': 'store', b: 't' }],
  ['.local/s/state', { a: 't', '.local': 'store' }, { b: 't', '.local': 'other', c: 't' }],
])(
  'with --state %s, after any kill on the way from %j to %j, a run with another list clears up',
  async (state, old, next) => {
    const run = (list, faults) => apply(list, ['-pf'], { state, cwd: 'root', faults });
    for (let nth = 1; ; nth++) {
      replant(['other/', 'store/'], 'root');
      if (old) await run(old);
      if ((await run(next, [`${CALLS}@${nth}!KILL`])).status === 0) {
        return expect(nth).toBeGreaterThan(3);
      }
      expect([nth, await run({ z: 't' })]).toEqual([nth, SILENT]);
      expect([nth, links('root').filter((link) => !link.includes('.symlinkat-'))]).toEqual([
        nth,
        ['z -> t'],
      ]);
    }
  },
);

test.each(Object.entries(TURNS))(
  "when %s, a run that follows any kill spares somebody else's link and removes its own",
  async (_, turn) => {
    const [theirs, , next] = turn;
    await installBefore(turn);
    await shell('cp -a root installed');
    for (let nth = 1; ; nth++) {
      await shell('rm -r root; cp -a installed root');
      if ((await runInRoot(next, [`${CALLS}@${nth}!KILL`])).status === 0) {
        return expect(nth).toBeGreaterThan(4);
      }
      await shell('rm -rf again; cp -a root again');
      expect((await apply(next, ['-pb'], { cwd: 'again' })).status).toBe(0);
      for (const cwd of ['root', 'again']) {
        await symlinkat(['--remove', '--state', 'state'], { cwd });
        const left = links(cwd).filter((link) => !/\.symlinkat-|~ -> /.test(link));
        expect([nth, cwd, left]).toEqual([nth, cwd, [theirs]]);
      }
    }
  },
);
