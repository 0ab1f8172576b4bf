import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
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
