import fc from 'fast-check';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { seeded } from '../support/random.mjs';
import { liveWays, randomWays } from './ways.mjs';

const HISTORIES = Number(process.env.HISTORIES ?? 8);
const WANTED = ['0', '1', 'SIGKILL', 'stays listed', 'is forgotten', 'could mean two'];

test(
  "however the links on a listed path change, no run removes somebody else's link or forgets its own in silence",
  async () => {
    const seen = {};
    const property = fc.asyncProperty(randomWays(8), async (steps) => {
      const folder = fs.mkdtempSync(`${process.cwd()}/`);
      await liveWays(steps, folder, seen);
      fs.rmSync(folder, { recursive: true });
    });
    await fc.assert(property, { ...seeded(HISTORIES), endOnFailure: true });
    expect(
      WANTED.filter((what) => !seen[what]),
      JSON.stringify(seen),
    ).toEqual([]);
  },
  10_000 * HISTORIES,
);
