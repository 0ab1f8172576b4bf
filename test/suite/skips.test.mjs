// The suite's own machinery, tried on a small suite of its own.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { openEntries } from '../support/library.mjs';
import { checkout } from '../support/manual.mjs';

/** Runs a test that passes, and two that stage a fault where there is no launcher. */
function runSample(variables) {
  const support = `${checkout}test/support`;
  const config = {
    globals: true,
    setupFiles: `${support}/setup.mjs`,
    reporters: ['dot', `${support}/skips.mjs`],
  };
  fs.writeFileSync('vitest.config.mjs', `export default ${JSON.stringify({ test: config })};`);
  fs.writeFileSync(
    'sample.test.mjs',
    `import { launch } from ${JSON.stringify(`${support}/child.mjs`)};
    test('plain', () => expect(launch(['true'])).toEqual(['true']));
    test.each([1, 2])('fault %i', () => void launch(['true'], { faults: ['fsync=EIO'] }));`,
  );
  const env = { ...process.env, CI: 'true', NO_COLOR: '1', FAULTS_LAUNCHER: '', ...variables };
  return execute([process.execPath, `${checkout}node_modules/vitest/vitest.mjs`, 'run'], { env });
}

test('even with CI set, a run that skips passes, and ends with the count and the reason', async () => {
  const { status, stdout } = await runSample({ SYMLINKAT_NO_SKIPS: '' });
  expect(stdout).toMatch(/1 passed[^]*\nSkipped 2 tests:\n +2 {2}needs Linux .*seccomp.*\n$/);
  expect(status).toBe(0);
});

test('SYMLINKAT_NO_SKIPS makes each such skip a failure', async () => {
  const { status, stdout, stderr } = await runSample({ SYMLINKAT_NO_SKIPS: '1' });
  expect(stderr).toContain('SYMLINKAT_NO_SKIPS is set, but this test needs Linux');
  expect(stdout).toMatch(/2 failed \| 1 passed[^]*\nSkipped 0 tests\.\n$/);
  expect(status).toBe(1);
});

test('the check for leaks sees an open file and an open directory', () => {
  const before = openEntries();
  const opened = [fs.openSync('file', 'w'), fs.openSync('.')];
  const seen = openEntries().filter((fd) => !before.includes(fd));
  for (const fd of opened) fs.closeSync(fd);
  expect(seen.sort()).toEqual(opened.map(String).sort());
});
