import { defineConfig } from 'vitest/config';

const project = (name, options) => ({
  test: { name, testTimeout: 300_000, hookTimeout: 600_000, ...options },
});
const ROOT_TESTS = 'test/**/*.root.test.mjs';
/** The slow tests that draw their cases from a seed. They also run as SMB and as NFS. */
const PROPERTY_TESTS = [
  'test/directory/{chroot,confinement}.slow.test.mjs',
  'test/ensure/{batch,options,relative,targets,unplanned}.slow.test.mjs',
  'test/files/oracle.slow.test.mjs',
  'test/posix/calls.slow.test.mjs',
  'test/update/removals.slow.test.mjs',
];
const SLOW_TESTS = ['test/**/*.slow.test.mjs', 'test/filesystems/*.test.mjs'];
const COMPATIBILITY_TESTS = 'test/compatibility/*.slow.test.mjs';
/** Random trees are planted twice as fast there. `slow` tries the same kinds of job on a disk. */
const onTmpfs = { env: { TMPDIR: '/dev/shm' } };
const setup = {
  globalSetup: 'test/support/global-setup.mjs',
  setupFiles: 'test/support/setup.mjs',
};

export default defineConfig({
  test: {
    maxWorkers: '100%',
    reporters: ['default', './test/support/skips.mjs'],
    projects: [
      project('suite', {
        ...setup,
        include: ['test/**/*.test.mjs'],
        exclude: ['test/install/**', 'test/guest/**', ROOT_TESTS, ...SLOW_TESTS],
      }),
      project('root', { ...setup, include: [ROOT_TESTS] }),
      project('properties', { ...setup, ...onTmpfs, include: PROPERTY_TESTS }),
      project('slow', { ...setup, include: SLOW_TESTS, exclude: [COMPATIBILITY_TESTS] }),
      project('compatibility', { ...setup, ...onTmpfs, include: [COMPATIBILITY_TESTS] }),
      project('guest', {
        ...setup,
        globalSetup: 'test/guest/global-setup.mjs',
        include: ['test/guest/*.test.mjs'],
        testTimeout: 1_000_000,
      }),
      project('install', {
        globalSetup: 'test/install/global-setup.mjs',
        include: ['test/install/*.test.mjs'],
      }),
    ],
  },
});
