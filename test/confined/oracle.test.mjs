// Node is the oracle for `confinedFs`.
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { KERNELS } from '../directory/confined.mjs';
import { need } from '../support/child.mjs';
import { notOnMac } from '../support/mounted.mjs';
import { argumentsFor, compare } from './oracle.mjs';

const CASES = Number(process.env.CASES ?? 50);
/** Before Linux 5.6 there is no `openat2`, and nor are there the later calls. */
const OLD_KERNEL = ['openat2,fchmodat2,faccessat2=ENOSYS'];

function expectAgreement(results, codes) {
  const first = new Map();
  for (const result of results.toReversed()) {
    if (!isDeepStrictEqual(result.ours, result.theirs)) first.set(result.at, result);
  }
  expect([...first.values()].map((each) => JSON.stringify(each))).toEqual([]);
  const succeeded = results.filter(({ call, ours }) => call && !ours?.code);
  expect(new Set(succeeded.map(({ call }) => call[0]))).toEqual(
    new Set(Object.keys(argumentsFor())),
  );
  expect(results.map(({ ours }) => ours?.code)).toEqual(expect.arrayContaining(codes));
}

test.for([[KERNELS.openat2], [OLD_KERNEL]])(
  'beneath a handle, each member gives what node:fs gives, with faults %j',
  async ([faults]) => {
    if (faults.length > 0) notOnMac('imitates an old Linux');
    const results = await compare(CASES, { beneath: true }, { faults, unprivileged: true });
    expectAgreement(results, ['ENOENT', 'ENOTDIR', 'EEXIST', 'EISDIR', 'EACCES', 'EXDEV']);
  },
);

test.for([[KERNELS.openat2], [KERNELS.ENOSYS]])(
  'on a root handle, each member gives what a real chroot gives, with faults %j',
  async ([faults], context) => {
    need(
      context,
      process.getuid() === 0 && process.platform === 'linux',
      'needs root on Linux, for chroot',
    );
    expectAgreement(await compare(CASES, { root: true }, { faults }), [
      'ENOENT',
      'ENOTDIR',
      'ELOOP',
    ]);
  },
);
