import fc from 'fast-check';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { seeded } from '../support/random.mjs';
import { FORGOTTEN_FLAGS, randomHistory } from './history.mjs';
import { live } from './life.mjs';

const HISTORIES = Number(process.env.HISTORIES ?? 20);
const WANTED = [
  ...['none 0', '-C 0', '--fd 0', '--root 0', 'guess', 'out of reach 0', 'in the way 1'],
  ...['kill SIGKILL', 'fail 1', 'race 0'],
  ...['another tree', 'across --root'].flatMap((side) => [
    `${side}, held 2`,
    `${side}, empty 2`,
    `${side}, empty 0`,
  ]),
];

test(
  'in any history of a state file, each run ends as the manual says, and spares the links of other trees',
  async () => {
    const seen = {};
    const property = fc.asyncProperty(randomHistory(16), async (history) => {
      const folder = fs.mkdtempSync(`${process.cwd()}/`);
      await live(history, [folder], folder, seen);
      fs.rmSync(folder, { recursive: true });
    });
    const examples = FORGOTTEN_FLAGS.map((history) => [history]);
    const runs = seeded(examples.length + HISTORIES);
    await fc.assert(property, { ...runs, examples, endOnFailure: true });
    expect(
      WANTED.filter((what) => !(seen[what] >= 3)),
      JSON.stringify(seen),
    ).toEqual([]);
  },
  10_000 * HISTORIES,
);
