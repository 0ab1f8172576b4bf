import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { MODES, times } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';

const KERNELS = {
  openat2: [],
  ENOSYS: ['openat2=ENOSYS'],
  EPERM: ['openat2=EPERM'],
  EAGAIN: ['openat2=EAGAIN'],
};
const both = (kernels) => MODES.flatMap((mode) => kernels.map((kernel) => [mode, kernel]));

describe.each(both(Object.keys(KERNELS)))('%s, %s', (mode, kernel) => {
  const faults = KERNELS[kernel];

  test('a path of 2,000 names, or of 40 links, takes few descriptors', async () => {
    plant(['d/', 'c0 -> d', ...times(39, (i) => `c${i + 1} -> c${i}`)]);
    const body = ({ api, codeOf, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => {
        const deep = 'x/'.repeat(2000);
        await api.ensureSymlink('t', `${deep}l`, { dir, parents: true });
        await api.symlinkat('u', dir, `${deep}../../m`);
        // A mount anywhere makes the kernel retry a look-up, and it counts the links of both tries.
        let chain = 'ELOOP';
        for (let tries = 0; tries < 20 && chain === 'ELOOP'; tries++) {
          chain = await codeOf(api.symlinkat('t', dir, 'c39/l'));
        }
        return [
          await api.readlinkat(dir, `${deep}l`),
          await api.readlinkat(dir, `${deep.slice(4)}m`),
          chain,
        ];
      });
    expect(await inChild(body, { mode, faults, descriptors: 64 })).toEqual(['t', 'u', 'ok']);
  });
});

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

  test.each(both(Object.keys(KERNELS)))(
    '100,000 confined calls put nothing there: %s, %s',
    async (mode, kernel) => {
      const codes = await underAttack({ mode, faults: KERNELS[kernel], data: { beneath: true } });
      expect(fs.readdirSync('sibling')).toEqual([]);
      expect(['ok', 'EXDEV', 'ENOENT', 'EEXIST']).toEqual(expect.arrayContaining(codes));
    },
  );

  test('unconfined calls do land there', async () => {
    await underAttack({ mode: 'sync', data: { beneath: false } });
    expect(fs.readdirSync('sibling')).not.toEqual([]);
  });
});

test.each(['openat2', 'ENOSYS'])(
  '20,000 calls in flight fit in 128 descriptors, %s',
  async (kernel) => {
    plant(['d/e/']);
    const body = ({ api, times, withDirectory }) =>
      withDirectory('.', { beneath: true }, (dir) =>
        Promise.all(times(20_000, (i) => api.symlinkat('t', dir, `d/e/l${i}`))).then(
          () => undefined,
        ),
      );
    await inChild(body, { faults: KERNELS[kernel], descriptors: 128 });
    expect(fs.readdirSync('d/e')).toHaveLength(20_000);
  },
);
