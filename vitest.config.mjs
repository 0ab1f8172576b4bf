import { defineConfig } from 'vitest/config';

/** With FULL set, each project runs only its `.full` files, which a release must pass. */
const FULL_TESTS = '**/*.full.test.mjs';
const isFull = Boolean(process.env.FULL);

function project(name, folder, { include = [`${folder}/*.test.mjs`], exclude = [], ...options }) {
  const files = isFull
    ? { include: [`${folder}/${FULL_TESTS}`], exclude }
    : { include, exclude: [...exclude, FULL_TESTS] };
  const limits = { testTimeout: 300_000, hookTimeout: 600_000 };
  return { test: { name, isolate: false, ...limits, ...files, ...options } };
}

const SLOW_TESTS = ['test/**/*.slow.test.mjs', 'test/filesystems/*.test.mjs'];
const APART = ['test/install/**', 'test/guest/**'];
const setup = {
  globalSetup: 'test/support/global-setup.mjs',
  setupFiles: 'test/support/setup.mjs',
};

export default defineConfig({
  test: {
    maxWorkers: '100%',
    reporters: ['default', './test/support/skips.mjs'],
    projects: [
      project('suite', 'test/**', { ...setup, exclude: [...APART, ...SLOW_TESTS] }),
      project('slow', 'test', { ...setup, include: SLOW_TESTS, exclude: APART }),
      project('guest', 'test/guest', {
        ...setup,
        globalSetup: 'test/guest/global-setup.mjs',
        testTimeout: 1_000_000,
      }),
      project('install', 'test/install', { globalSetup: 'test/install/global-setup.mjs' }),
    ],
  },
});
