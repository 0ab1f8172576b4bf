import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiFor, codeOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { nested, oddPath, plainPath, randomTree, seeded } from '../support/random.mjs';
import { replant, tree } from '../support/tree.mjs';
import { ALL } from './mixed.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlinks } = apiFor(mode);

  const target = fc.oneof(oddPath, plainPath(2));
  const batchOf = (path) => fc.array(fc.record({ path, target }), { minLength: 1, maxLength: 3 });

  test('the verdict of mustExist is what stat gives once the links are made', async () => {
    const root = nested('top');
    const seen = new Set();
    const property = fc.asyncProperty(
      randomTree(target),
      batchOf(plainPath(2)),
      async (entries, links) => {
        fs.rmSync('top', { recursive: true, force: true });
        replant(entries, root);
        await withDirectory(root, {}, async (dir) => {
          const { errors = [] } = await ensureSymlinks(links, {
            ...ALL,
            dir,
            dryRun: true,
            mustExist: true,
          }).catch((error) => error);
          if ((await codeOf(ensureSymlinks(links, { ...ALL, dir }))) !== 'ok') return;
          const again = await ensureSymlinks(links, { dir, mustExist: true }).catch(
            (error) => error,
          );
          expect((again.errors ?? []).map(({ code }) => code)).toEqual(
            errors.map(({ code }) => code),
          );
          for (const { path } of links) {
            const code = await codeOf(fs.promises.stat(`${root}/${path}`));
            expect([path, errors.find(({ dest }) => dest === path)?.code ?? 'ok']).toEqual([
              path,
              code,
            ]);
            seen.add(code);
          }
        });
      },
    );
    await fc.assert(property, seeded(250));
    expect([...seen].sort()).toEqual(['ELOOP', 'ENOENT', 'ENOTDIR', 'ok']);
  });

  test('after any sequence of contained calls, no link leads out of the directory when the kernel follows it', async () => {
    const root = nested('top');
    const seen = new Set();
    const calls = fc.array(fc.tuple(batchOf(fc.oneof(plainPath(), oddPath)), fc.boolean()), {
      minLength: 8,
      maxLength: 14,
    });
    const property = fc.asyncProperty(calls, async (sequence) => {
      fs.rmSync('top', { recursive: true, force: true });
      replant([], root);
      for (const [links, relative] of sequence) {
        const options = { ...ALL, relative, contained: true };
        seen.add(
          await withDirectory(root, {}, (dir) =>
            codeOf(ensureSymlinks(links, { ...options, dir })),
          ),
        );
        await withDirectory(root, { beneath: true }, async (dir) => {
          for (const [path] of tree(root).map((entry) => entry.split(' -> '))) {
            expect(await codeOf(lib.readlinkat(dir, `${path}/`))).not.toBe('EXDEV');
          }
        });
      }
      expect(tree().filter((entry) => !entry.startsWith(root))).toEqual([]);
    });
    await fc.assert(property, seeded(40));
    expect([...seen]).toEqual(expect.arrayContaining(['ok', 'EXDEV']));
  });
});
