import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiFor, MODES, withDirectory } from '../support/library.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { replant } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink } = apiFor(mode);

  test('relative stores the same bytes as GNU ln -srT', async () => {
    const root = `${process.cwd()}/${nested('top')}`;
    const text = fc.oneof(
      { weight: 5, arbitrary: oddPath },
      oddPath.map((path) => `${root}/${path}`),
      fc.constant('../root/a'),
    );
    const parent = fc.oneof(fc.constantFrom('.', 'a', 'b', 'c'), oddPath);
    let compared = 0;
    const property = fc.asyncProperty(
      randomTree(text),
      text,
      parent,
      async (entries, target, parent) => {
        replant(entries, root);
        const path = `${parent}/link`;
        const ours = (beneath) =>
          withDirectory(root, { beneath }, (dir) =>
            ensureSymlink(target, path, { dir, relative: true }),
          ).then(
            (result) => (fs.unlinkSync(`${root}/${path}`), result.target),
            (error) => error,
          );
        const [plain, confined] = [await ours(false), await ours(true)];
        if (confined.code !== 'EXDEV') expect(confined.code ?? confined).toBe(plain.code ?? plain);
        // On a loop that grows, ln runs until its memory is gone.
        const ln = spawnSync(
          'sh',
          ['-c', 'ulimit -t 1; exec ln -srT -- "$@"', 'sh', target, path],
          { cwd: root },
        );
        if (ln.signal) return void expect(plain.code).toBe('ELOOP');
        if (ln.status !== 0) return void expect(plain).toBeInstanceOf(Error);
        expect(plain).toBe(fs.readlinkSync(`${root}/${path}`));
        fs.unlinkSync(`${root}/${path}`);
        compared++;
      },
    );
    await fc.assert(property, seeded(120));
    expect(compared).toBeGreaterThan(40);
  });
});
