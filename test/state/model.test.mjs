import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seeded } from '../support/random.mjs';
import { anyAct, historyOf, live } from './model.mjs';

const HISTORIES = Number(process.env.HISTORIES ?? 30);

test(
  "in random histories, no run takes another's link, and none loses track of its own",
  async () => {
    const seen = {};
    let count = 0;
    const property = fc.asyncProperty(historyOf(anyAct, 16), async (history) => {
      await live(history, `${process.cwd()}/${count++}`, { seen });
    });
    await fc.assert(property, { ...seeded(HISTORIES), endOnFailure: true });
    expect(Object.keys(seen).sort()).toEqual(['exit 0', 'exit 1', 'exit SIGKILL', 'left']);
  },
  10_000 * HISTORIES,
);
