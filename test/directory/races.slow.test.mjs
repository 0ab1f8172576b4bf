import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { plant } from '../support/tree.mjs';
import { both, KERNELS } from './confined.mjs';

describe('while another process swaps a directory for a link that leads out', () => {
  async function underAttack(options) {
    plant(['root/d/', 'root/evil -> ../sibling', 'sibling/']);
    let attacker;
    const swap = ({ fs }) => {
      for (;;) {
        for (const name of ['d', 'evil']) {
          fs.renameSync(`root/${name}`, 'root/way');
          fs.lstatSync('root/way');
          fs.renameSync('root/way', `root/${name}`);
        }
      }
    };
    const attack = spawnBody(swap, { onStart: (child) => (attacker = child) });
    const body = ({ api, codeOf, data, times, withDirectory }) =>
      withDirectory('root', { beneath: data.beneath }, async (dir) => {
        const counts = {};
        const tested = () => counts.ok > 0 && (counts.EXDEV > 0 || !data.beneath);
        for (let made = 0; made < 100_000 || !tested(); made += 100) {
          const calls = times(100, (i) =>
            codeOf(api.symlinkat('t', dir, `way/l${(made + i) % 1000}`)),
          );
          for (const code of await Promise.all(calls)) counts[code] = (counts[code] ?? 0) + 1;
        }
        return Object.keys(counts);
      });
    try {
      return await inChild(body, options);
    } finally {
      attacker.kill('SIGKILL');
      await attack;
    }
  }

  test.each([...both(['openat2', 'ENOSYS']), ['sync', 'EAGAIN']])(
    '100,000 confined calls make no link outside: %s, %s',
    async (mode, kernel) => {
      const codes = await underAttack({ mode, faults: KERNELS[kernel], data: { beneath: true } });
      expect(fs.readdirSync('sibling')).toEqual([]);
      expect(['ok', 'EXDEV', 'ENOENT', 'EEXIST']).toEqual(expect.arrayContaining(codes));
    },
  );

  test('unconfined calls do make links outside', async () => {
    await underAttack({ mode: 'sync', data: { beneath: false } });
    expect(fs.readdirSync('sibling')).not.toEqual([]);
  });
});
