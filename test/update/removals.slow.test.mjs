import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiFor, errorOf, MODES, withDirectory } from '../support/library.mjs';
import { plainPath, randomTree, seeded } from '../support/random.mjs';
import { plant, replant, specs, tree } from '../support/tree.mjs';

describe.each(MODES)('updateSymlinks, %s', (mode) => {
  const { updateSymlinks } = apiFor(mode);

  /** Adds an entry at `index`, and blocks it once the plan is made. An unchanged one says when. */
  async function failAt(index, before, after, dir) {
    plant(['root/unchanged -> t']);
    const links = [
      ...after.toSpliced(index, 0, ...specs('blocked -> t')),
      ...specs('unchanged -> t'),
    ];
    const onProgress = () => fs.writeFileSync('root/blocked', '');
    await errorOf(updateSymlinks(before, links, { dir, parents: true, onProgress }));
    for (const name of ['unchanged', 'blocked']) fs.rmSync(`root/${name}`, { force: true });
  }

  test('on random trees only links that match the old list are removed, a rerun changes nothing, and a failure or abort restores the tree', async () => {
    const target = plainPath(2);
    const list = fc.array(fc.record({ path: plainPath(), target }), { maxLength: 3 });
    const totals = { removed: 0, left: 0, replaced: 0 };
    const property = fc.asyncProperty(
      randomTree(target),
      list,
      list,
      fc.infiniteStream(fc.nat(3)),
      async (entries, strangers, wanted, dice) => {
        replant(entries, 'root');
        const links = specs(...entries.filter((entry) => entry.includes(' -> ')));
        const before = [...links.filter(() => dice.next().value > 0), ...strangers];
        const after = [
          ...links
            .filter(() => dice.next().value === 0)
            .map((link) => ({ ...link, target: dice.next().value ? link.target : 'c' })),
          ...wanted,
        ];
        const original = tree('root');
        const realPath = (path) =>
          path.replace(/^(.*\/)?/, (parent) => `${fs.realpathSync(`root/${parent}`)}/`);
        const own = before.flatMap(({ path, target }) => {
          try {
            return fs.readlinkSync(`root/${path}`) === target ? [realPath(path)] : [];
          } catch {
            return [];
          }
        });
        const ownEntries = original.filter((entry) =>
          own.includes(`${process.cwd()}/root/${entry.split(' -> ')[0]}`),
        );
        await withDirectory('root', { beneath: true }, async (dir) => {
          const run = (more) => updateSymlinks(before, after, { dir, parents: true, ...more });
          const onProgress = (done, total) => {
            if (done === total) throw new Error('stop');
          };
          await run({ onProgress }).catch(() => undefined);
          expect(tree('root')).toEqual(original);
          await failAt(dice.next().value, before, after, dir);
          expect(tree('root')).toEqual(original);
          const result = await run().catch(() => undefined);
          const updated = tree('root');
          if (!result) return void expect(updated).toEqual(original);
          const gone = original.filter((entry) => !entry.endsWith('/') && !updated.includes(entry));
          expect(ownEntries).toEqual(expect.arrayContaining(gone));
          const replaced = result.links.filter(({ status }) => status === 'replaced');
          expect(gone).toHaveLength(result.removed.length + replaced.length);
          for (const { path, target } of after) {
            expect(fs.readlinkSync(`root/${path}`)).toBe(target);
          }
          expect((await run()).removed).toEqual([]);
          expect(tree('root')).toEqual(updated);
          totals.removed += result.removed.length;
          totals.left += result.left.length;
          totals.replaced += replaced.length;
        });
      },
    );
    await fc.assert(property, seeded(300));
    expect(Math.min(...Object.values(totals))).toBeGreaterThan(2);
  });
});
