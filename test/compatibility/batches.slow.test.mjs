// Runs random batches through this code and through the first release, built from the git history.
import fc from 'fast-check';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { beforeEach, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { symlinkat } from '../support/command.mjs';
import { lib } from '../support/library.mjs';
import { nested, oddPath, plainPath, randomTree, seeded } from '../support/random.mjs';
import { buildRelease } from '../support/release.mjs';
import { replant, tree } from '../support/tree.mjs';

let home;
beforeEach((context) => void (home = buildRelease(context, 'e3d8ae2')));

test.each([
  ['ensureSymlinksSync', 10_000],
  ['ensureSymlinks', 3000],
])(
  '%s gives the results and the tree that the first release gave, in %i cases',
  async (name, runs) => {
    const released = createRequire(import.meta.url)(home);
    const root = `${process.cwd()}/${nested('top')}`;
    const sometimesAbsolute = (path) =>
      fc.oneof(
        { weight: 7, arbitrary: path },
        path.map((text) => `${root}/${text}`),
      );
    const target = sometimesAbsolute(fc.oneof(oddPath, plainPath(2)));
    const path = sometimesAbsolute(fc.oneof({ weight: 5, arbitrary: plainPath() }, oddPath));
    const likely = fc.constantFrom(true, true, true, false);

    async function run(api, { entries, links, options, beneath }) {
      fs.rmSync('top', { recursive: true, force: true });
      replant(entries, root);
      const dir = api.openDirectorySync(root, { beneath });
      try {
        return { results: await api[name](links, { ...options, dir }), tree: tree() };
      } catch (error) {
        return { errors: error.errors };
      } finally {
        dir.closeSync();
      }
    }

    const cases = fc.record({
      entries: randomTree(target),
      links: fc.array(fc.record({ path, target }), { minLength: 1, maxLength: 4 }),
      options: fc.record({
        replace: likely,
        backup: likely,
        parents: likely,
        relative: fc.boolean(),
      }),
      beneath: fc.constantFrom(false, false, true),
    });
    let compared = 0;
    const property = fc.asyncProperty(cases, async (each) => {
      const before = await run(released, each);
      if (before.errors) return;
      const now = await run(lib, each);
      if (now.errors?.every(({ message }) => /^ELOOP.*is the target itself/.test(message))) {
        // The release missed a loop that runs through another link of the batch. It must be one.
        await run(released, each);
        for (const { dest } of now.errors) {
          expect(() => fs.statSync(dest.startsWith('/') ? dest : `${root}/${dest}`)).toThrow();
        }
        return;
      }
      expect(now).toEqual(before);
      compared++;
    });
    await fc.assert(property, seeded(runs));
    expect(compared).toBeGreaterThan(runs / 5);
  },
);

test('every manifest that the first release read keeps its meaning', async () => {
  const name = fc.oneof(
    fc.constantFrom(
      '$schema',
      'path',
      '//',
      '/*',
      '*/',
      '~',
      '~/x',
      '$HOME',
      'a,',
      '{"base64":"YQ=="}',
    ),
    fc.string({ unit: 'grapheme', minLength: 1, maxLength: 5 }),
  );
  const links = fc
    .sample(name, seeded(300))
    .map((target, i) => ({ path: `${i}${target}`.replaceAll('/', '-'), target }));
  const json = JSON.stringify(links, null, '\t');
  const pairs = links.map(({ path, target }) => `${target}\0${path}\0`).join('');
  const utf16 = Buffer.from(json, 'utf16le');
  for (const [input, ...flags] of [
    [json],
    [`\ufeff${json}`],
    [utf16],
    [Buffer.from(utf16).swap16()],
    [pairs, '-0'],
  ]) {
    const args = [...flags, '--dry-run', '--json', '--from', '-'];
    const before = await execute([process.execPath, `${home}/dist/cli/main.js`, ...args], {
      input,
    });
    expect(JSON.parse(before.stdout).results).toHaveLength(300);
    expect(await symlinkat(args, { input })).toMatchObject({ status: 0, stdout: before.stdout });
  }
});
