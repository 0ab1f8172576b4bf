// The kernel is the oracle for `openat` and `mkdirat`.
import { expect, test } from 'vitest';
import { KERNELS } from '../directory/confined.mjs';
import { need } from '../support/child.mjs';
import { codesIn, drawCases, outcomesOf } from './oracle.mjs';

const CASES = Number(process.env.CASES ?? 250);
const COMMON = ['ok', 'ENOENT', 'ENOTDIR', 'EISDIR', 'EEXIST', 'ELOOP'];
const WALK = { faults: KERNELS.ENOSYS };

function expectSame(ours, theirs) {
  ours.forEach((result, at) => expect(result).toEqual(theirs[at]));
  expect(ours).toHaveLength(theirs.length);
}

test('on a plain handle, openat and mkdirat give what node:fs gives', async () => {
  const cases = drawCases(CASES, false);
  const real = await outcomesOf(cases, 'fs');
  for (const mode of ['sync', 'async']) expectSame(await outcomesOf(cases, {}, { mode }), real);
  expect(codesIn(real)).toEqual(expect.arrayContaining(COMMON));
});

test('on a root handle, openat and mkdirat give what a real chroot gives, with and without openat2', async (context) => {
  need(context, process.getuid() === 0, 'needs root, for chroot');
  const cases = drawCases(CASES, true);
  const real = await outcomesOf(cases, 'chroot');
  expectSame(await outcomesOf(cases, { root: true }, { mode: 'sync' }), real);
  expectSame(await outcomesOf(cases, { root: true }, { mode: 'async', ...WALK }), real);
  expect(codesIn(real)).toEqual(expect.arrayContaining(COMMON));
});

test('on a beneath handle, the walk gives what openat2 gives, and nothing is made outside', async () => {
  const cases = drawCases(CASES, true);
  const kernel = await outcomesOf(cases, { beneath: true }, { mode: 'async' });
  expectSame(await outcomesOf(cases, { beneath: true }, { mode: 'sync', ...WALK }), kernel);
  expect(codesIn(kernel)).toEqual(expect.arrayContaining([...COMMON, 'EXDEV']));
  const outside = kernel.flatMap(({ tree = [] }) => tree.filter((entry) => entry.startsWith('./')));
  expect(outside.filter((entry) => !/^\.(\/n)+(\/root)? /.test(entry))).toEqual([]);
});
