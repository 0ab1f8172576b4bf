import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { apiFor, codeOf, MODES, times } from '../support/library.mjs';
import { plant, replant, specs, tree } from '../support/tree.mjs';
import { AFTER, ALL, BEFORE, LINKS, runBatch } from './mixed.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlinks } = apiFor(mode);
  const beneath = mode === 'sync';

  test.each([
    ['with RENAME_EXCHANGE', 'symlinkat,mkdirat,renameat2,unlinkat,fsync', []],
    ['without RENAME_EXCHANGE', 'symlinkat,mkdirat,renameat,unlinkat,fsync', ['renameat2=EINVAL']],
  ])(
    'a batch that fails at any one of its writes leaves the tree as before, %s',
    async (_, writes, more) => {
      const data = { links: LINKS, options: { ...ALL, durable: true }, beneath };
      let failures = 0;
      for (let nth = 1; nth === 1 || fs.existsSync(`reached${nth - 1}`); nth++) {
        replant(BEFORE, 'root');
        const outcome = await inChild(runBatch, {
          mode,
          data,
          faults: [`${writes}@${nth}=EIO`, `${writes}@${nth}!touch reached${nth}`, ...more],
        });
        // The batch gets past some failures, such as that of removing a spare link.
        const expected =
          outcome === 'ok' ? ['ok', AFTER] : [{ codes: ['EIO'], unreverted: [] }, BEFORE];
        expect([nth, outcome, tree('root')]).toEqual([nth, ...expected]);
        if (outcome !== 'ok') failures++;
      }
      expect(failures).toBeGreaterThanOrEqual(20);
    },
  );

  test.each([
    [3001, []],
    [3002, []],
    [3003, []],
    [6001, ['renameat2=EINVAL']],
  ])(
    'after SIGKILL at write %i of a batch, each link is old or new and a second run finishes, with faults %j',
    async (nth, more) => {
      const paths = times(4000, (i) => `d${i % 20}/l${i}`);
      plant(
        paths.map((path) => `${path} -> old`),
        'root',
      );
      const links = specs(...paths.map((path) => `${path} -> new`));
      const faults = [...more, `symlinkat,renameat,renameat2,unlinkat@${nth}!KILL`];
      const { status } = await spawnBody(runBatch, { mode, faults, data: { links, options: ALL } });
      expect(status).toBe('SIGKILL');
      process.chdir('root');
      expect(new Set(paths.map((path) => fs.readlinkSync(path)))).toEqual(new Set(['old', 'new']));
      expect(await codeOf(ensureSymlinks(links, ALL))).toBe('ok');
      expect(new Set(paths.map((path) => fs.readlinkSync(path)))).toEqual(new Set(['new']));
      expect(tree().filter((entry) => entry.includes('/.symlinkat-')).length).toBeLessThanOrEqual(
        1,
      );
    },
  );
});
