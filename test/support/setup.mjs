// Every test runs in an empty working directory of its own, and fails if it leaks a descriptor.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { beforeEach, expect } from 'vitest';
import { openEntries } from './library.mjs';
import { noteTestToSkip } from './machine.mjs';
import { noteRunningTest } from './mounted.mjs';

const home = process.cwd();
process.umask(0o022);
// Reading extra certificates can double the time that each child takes to start.
delete process.env.NODE_EXTRA_CA_CERTS;

beforeEach((context) => {
  noteRunningTest(context);
  noteTestToSkip(context);
  const scratch = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/symlinkat-test-`));
  fs.chmodSync(scratch, 0o777);
  process.chdir(scratch);
  const before = openEntries();
  return () => {
    process.chdir(home);
    const after = openEntries();
    try {
      fs.rmSync(scratch, { recursive: true });
    } catch {
      // For trees that are locked, very deep, or have names that are not UTF-8.
      execFileSync('sh', ['-c', 'chmod -R u+rwx "$0"; rm -rf "$0"', scratch]);
    }
    expect(after).toEqual(before);
  };
});
