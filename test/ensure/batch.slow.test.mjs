import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, MODES, times, withDirectory } from '../support/library.mjs';
import { nested, oddPath, plainPath, randomTree, seeded } from '../support/random.mjs';
import { replant, specs, tree } from '../support/tree.mjs';

describe.each(
  MODES.flatMap((mode) => [
    [mode, false],
    [mode, true],
  ]),
)('ensureSymlinks, %s, beneath: %s', (mode, beneath) => {
  const { ensureSymlinks } = apiFor(mode);
  const ensure = (links, options, root = '.') =>
    withDirectory(root, { beneath }, (dir) => ensureSymlinks(links, { ...options, dir }));

  test('a dry run predicts the real run, and a second run finds every link in place', async () => {
    const root = nested('top');
    const path = fc.oneof({ weight: 4, arbitrary: plainPath() }, { weight: 1, arbitrary: oddPath });
    const likely = fc.constantFrom(true, true, true, false);
    const seen = new Set();
    const property = fc.asyncProperty(
      randomTree(),
      fc.array(fc.record({ path, target: oddPath }), { minLength: 1, maxLength: 3 }),
      fc.record({ replace: likely, backup: likely, parents: likely, relative: fc.boolean() }),
      fc.boolean(),
      async (entries, few, options, wide) => {
        fs.rmSync('top', { recursive: true, force: true });
        // Over eight directories take another path through the code.
        const padding = wide ? times(9, (i) => `pad${i}/`) : [];
        const links = [...few, ...specs(...padding.map((directory) => `${directory}l -> t`))];
        replant([...entries, ...padding], root);
        const run = (dryRun) =>
          ensure(links, { ...options, dryRun }, root).catch((error) => ({
            faults: error.errors.map(({ message }) => message),
          }));
        const before = tree();
        const predicted = await run(true);
        expect(tree()).toEqual(before);
        const real = await run(false);
        expect(real).toEqual(predicted);
        if (real.faults) return void expect(tree()).toEqual(before);
        for (const { path, target, status, backup } of real) {
          expect(fs.readlinkSync(`${root}/${path}`)).toBe(target);
          seen.add(backup ? 'backup' : status);
        }
        // A relative target that leads through its own link is resolved anew each time, as by ln.
        if (!options.relative) {
          expect((await run(false)).map(({ status }) => status)).toEqual(
            links.map(() => 'unchanged'),
          );
        }
      },
    );
    await fc.assert(property, seeded(200));
    expect([...seen]).toEqual(expect.arrayContaining(['created', 'replaced', 'backup']));
  });
});

describe.each(MODES)('the limits of ensureSymlinks, %s', (mode) => {
  test.each([[[]], [['openat2=ENOSYS']]])(
    'a batch over 20,000 directories fits in 128 descriptors, with faults %j',
    async (faults) => {
      const body = ({ api, times, withDirectory }) =>
        withDirectory('.', { beneath: true }, async (dir) => {
          const counts = [];
          for (const target of ['t', 'u']) {
            const links = times(20_000, (i) => ({ target, path: `farm/d${i}/l` }));
            const results = await api.ensureSymlinks(links, { dir, parents: true, replace: true });
            counts.push(results.filter(({ status }) => status !== 'unchanged').length);
          }
          return counts;
        });
      expect(await inChild(body, { mode, faults, descriptors: 128 })).toEqual([20_000, 20_000]);
      expect(tree()).toEqual(times(20_000, (i) => `farm/d${i}/l -> u`).sort());
    },
  );

  test('an endless iterable is refused at the limit, and closed', async () => {
    let taken = 0;
    let closed = false;
    function* endless() {
      try {
        for (;;) yield (taken++, { target: 't', path: 'l' });
      } finally {
        closed = true;
      }
    }
    const { ensureSymlinks } = apiFor(mode);
    expect(await codeOf(ensureSymlinks(endless()))).toBe('ERR_OUT_OF_RANGE');
    expect([taken, closed, tree()]).toEqual([2_000_001, true, []]);
    expect(await codeOf(ensureSymlinks(Array(2_000_001)))).toBe('ERR_OUT_OF_RANGE');
  });
});

test('thousands of single calls and batches at once fit in 128 descriptors', async () => {
  const body = async ({ lib, specs, times }) => {
    const options = { parents: true };
    await Promise.all([
      ...times(5000, (i) => lib.ensureSymlink('t', `single/d${i % 50}/l${i}`, options)),
      ...times(100, (i) =>
        lib.ensureSymlinks(specs(...times(40, (j) => `batch/d${j}/l${i} -> t`)), options),
      ),
    ]);
  };
  await inChild(body, { descriptors: 128 });
  expect(tree()).toHaveLength(9000);
});
