import fc from 'fast-check';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { lib } from '../support/library.mjs';
import { seeded } from '../support/random.mjs';
import { tree } from '../support/tree.mjs';
import { plantJob, randomJob, rootOf, runJob } from './jobs.mjs';

test.each([
  ['ensureSymlinkSync', 500],
  ['ensureSymlinksSync', 700],
  ['ensureSymlinks', 500],
  ['updateSymlinksSync', 1200],
  ['updateSymlinks', 500],
])(
  'with any options together, a dry run of %s agrees with the real run, in %i cases',
  async (name, runs) => {
    const seen = new Set();
    const property = fc.asyncProperty(randomJob(true, 'literal'), async (job) => {
      plantJob(job);
      const before = tree();
      const predicted = await runJob(lib, name, job, { dryRun: true });
      expect(tree()).toEqual(before);
      const real = await runJob(lib, name, job);
      expect(real).toEqual(predicted);
      if (real.errors) return void expect(tree()).toEqual(before);
      for (const { path, target, status, backup } of [real.value.links ?? real.value].flat()) {
        // On a root handle, the kernel would read the path another way.
        if (!job.handle.root) {
          expect(fs.readlinkSync(path[0] === '/' ? path : `${rootOf()}/${path}`)).toBe(target);
        }
        seen.add(backup ? 'backup' : status);
      }
    });
    await fc.assert(property, seeded(runs));
    expect(seen.size).toBe(4);
  },
);
