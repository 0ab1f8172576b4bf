import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiFor, MODES } from '../support/library.mjs';
import { nested, oddPath, seeded } from '../support/random.mjs';
import { replant, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { symlink } = apiFor(mode);

  test('symlink gives the same outcome and tree as fs.symlink for odd paths and targets', async () => {
    const top = process.cwd();
    const text = fc.oneof(
      oddPath,
      fc.string({ unit: 'binary', maxLength: 6 }),
      fc.constantFrom('', '\ud800', 'a\0', 'x'.repeat(255), 'é'.repeat(128), 'y/'.repeat(2048)),
    );
    const odd = fc
      .oneof(text, text.map(Buffer.from), fc.uint8Array({ maxLength: 4 }).map(Buffer.from))
      .filter((path) => !String(path).startsWith('/'));
    const outcome = async (make, calls) => {
      process.chdir(top);
      fs.rmSync('top', { recursive: true, force: true });
      replant(['a/b/', 'b -> a/b', 'c'], nested('top'));
      process.chdir(nested('top'));
      const results = [];
      for (const [target, path] of calls) {
        const error = await make(target, path).catch((caught) => caught);
        results.push([error?.code, error?.errno, error?.syscall, error?.path, error?.dest]);
      }
      return [results, tree(`${top}/top`)];
    };
    const property = fc.asyncProperty(
      fc.array(fc.tuple(odd, odd), { maxLength: 3 }),
      async (calls) => {
        expect(await outcome(symlink, calls)).toEqual(await outcome(fs.promises.symlink, calls));
      },
    );
    await fc.assert(property, seeded(150));
  });
});
