import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { times } from '../support/library.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { plant } from '../support/tree.mjs';
import { both, KERNELS, tryCases } from './confined.mjs';

describe.each(both(Object.keys(KERNELS)))('a handle with beneath, %s, %s', (mode, kernel) => {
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

test.each(['openat2', 'ENOSYS'])(
  '20,000 confined symlinkat calls in flight fit in 128 descriptors, %s',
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

test('on random trees, beneath gives the same results with and without openat2, and a path that stays inside acts as if unconfined', async () => {
  const target = fc.oneof({ weight: 9, arbitrary: oddPath }, fc.constant('/nonexistent'));
  const samples = fc.sample(
    fc.tuple(randomTree(target), fc.array(oddPath, { minLength: 5, maxLength: 5 })),
    seeded(100),
  );
  const root = nested('.');
  const cases = samples.map(([entries, paths]) => ({
    entries,
    under: root,
    root,
    calls: paths.flatMap((path) =>
      ['make', 'read', 'remove', 'open'].map((operation) => [operation, path]),
    ),
  }));
  const run = (beneath, mode, faults) =>
    inChild(tryCases, { mode, faults, data: { cases, beneath } });
  const [kernel, walked, free] = await Promise.all([
    run(true, 'sync'),
    run(true, 'async', KERNELS.ENOSYS),
    run(false, 'sync'),
  ]);
  expect(walked).toEqual(kernel);
  const inside = (_, i) => kernel[i][2] !== 'EXDEV';
  expect(kernel.filter(inside)).toEqual(free.filter(inside));
  const seen = kernel.map(([, , result]) => result);
  expect(seen).toEqual(
    expect.arrayContaining(['ok', 'EXDEV', 'ELOOP', 'ENOENT', 'ENOTDIR', 'EEXIST']),
  );
});
