import { availableParallelism } from 'node:os';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { ALL } from './mixed.mjs';

describe.each(MODES.flatMap((mode) => [false, true].map((beneath) => [mode, beneath])))(
  'ensureSymlinks, %s, beneath: %s',
  (mode, beneath) => {
    const { ensureSymlinks } = apiFor(mode);
    const ensure = (links, options, root = '.') =>
      withDirectory(root, { beneath }, (dir) => ensureSymlinks(links, { ...options, dir }));
    const faultsOf = async (links, options) =>
      (await errorOf(ensure(links, options))).errors.map(({ code, dest }) => `${code} ${dest}`);

    test('results come in the order given', async () => {
      plant(['b/same -> t', 'a/old -> u', 'file']);
      const links = specs('b/same -> t', 'a/old -> t', 'c/new -> t', 'file -> t', 'a/new -> t');
      expect(await ensure(links.values(), ALL)).toStrictEqual([
        { ...links[0], status: 'unchanged' },
        { ...links[1], status: 'replaced', previous: 'u' },
        { ...links[2], status: 'created' },
        { ...links[3], status: 'replaced', backup: 'file~' },
        { ...links[4], status: 'created' },
      ]);
      expect(await ensure([])).toEqual([]);
    });

    test('all faults are reported, and nothing is written', async () => {
      plant(['a/old -> u', 'file']);
      const error = await errorOf(
        ensure(specs('file/l -> t', 'fine -> t', 'a/old -> t', 'gone/l -> t', 'file -> t')),
      );
      expect(error).toBeInstanceOf(lib.BatchError);
      expect(error).toBeInstanceOf(AggregateError);
      expect(error).toMatchObject({ name: 'BatchError', unreverted: [] });
      expect(error.message).toMatch(/^ENOTDIR.*3 more at fault.*nothing was changed$/);
      expect(error.errors.map(({ name, dest }) => `${name} ${dest}`)).toEqual([
        'NotADirectoryError file/l',
        'AlreadyExistsError a/old',
        'NotFoundError gone/l',
        'AlreadyExistsError file',
      ]);
      expect(tree()).toEqual(['a/old -> u', 'file']);
    });

    test.each([
      ['a/x', './a//x'],
      ['a/x', 'alias/x'],
      ['a/old', 'a/../a/old'],
      ['a/new/x', 'alias/./new/x'],
      ['x', 'x'],
      ['a/file', 'alias/file'],
    ])('the paths %s and %s are recognised as the same link', async (first, second) => {
      plant(['a/old -> o', 'a/file', 'alias -> a']);
      expect(await faultsOf(specs(`${first} -> t`, `${second} -> u`), ALL)).toEqual([
        `EEXIST ${second}`,
      ]);
      const results = await ensure(specs(`${first} -> t`, `${second} -> t`), ALL);
      expect(results[0].status).not.toBe('unchanged');
      expect(results[1]).toStrictEqual({ path: second, target: 't', status: 'unchanged' });
    });

    test.each([false, true])('a huge path is ENAMETOOLONG (relative: %s)', async (relative) => {
      plant(['l -> old']);
      const links = specs('l -> t', `${'a/'.repeat(500_000)}l -> t`);
      expect(await codeOf(ensure(links, { ...ALL, relative }))).toBe('ENAMETOOLONG');
      expect(tree()).toEqual(['l -> old']);
    });

    test('one repeated path with a different target is found among thousands of entries', async () => {
      const links = specs(...times(5000, (i) => `l${i} -> t`), 'l1234 -> u');
      expect(await faultsOf(links)).toEqual(['EEXIST l1234']);
    });

    test.each([
      ['new -> d', 'new/l'],
      ['p/new -> ../d', 'p/new/q/l'],
      ['current -> e', 'current/l'],
      ['current -> e', 'indirect/l'],
      ['current -> e', 'current/../l'],
      ['current -> e', 'current/new/l'],
      ['d -> e', 'd/l'],
      ['d -> e', 'indirect/l'],
      ['file -> e', 'file/l'],
    ])(
      'in a batch that makes %s, the path %s through that link is ELOOP',
      async (changed, path) => {
        const entries = ['current -> d', 'd/', 'e/', 'file', 'indirect -> current'];
        plant(entries);
        const links = specs(changed, `${path} -> t`);
        expect(await faultsOf(links, ALL)).toEqual([`ELOOP ${path}`]);
        expect(await faultsOf(links.toReversed(), ALL)).toEqual([`ELOOP ${path}`]);
        expect(tree()).toEqual(entries);
      },
    );

    test('a path through a new link is ELOOP, also when only one of the two paths is absolute', async () => {
      for (const links of [
        specs(`${process.cwd()}/b -> t`, 'b/l -> t'),
        specs('b -> t', `${process.cwd()}/b/l -> t`),
      ]) {
        expect(await codeOf(ensureSymlinks(links, ALL))).toBe('ELOOP');
      }
    });

    test('a path may pass through an unchanged link, even if the batch repoints a link of the same name elsewhere', async () => {
      plant(['current -> d', 'd/current -> old']);
      await ensure(specs('current -> d', 'current/current -> new', 'current/l -> t'), ALL);
      expect(tree()).toEqual(['current -> d', 'd/current -> new', 'd/l -> t']);
    });

    test('a backup takes no name that the batch needs', async () => {
      plant(['f = data']);
      await ensure(specs('f -> t', 'f~ -> t', 'f.~1~/l -> t'), ALL);
      expect(tree()).toEqual(['f -> t', 'f.~1~/l -> t', 'f.~2~ = data', 'f~ -> t']);
    });

    test('among many links for an empty directory, a long name, an empty target and a taken name are still faults', async () => {
      const links = specs(...times(100, (i) => `d/l${i} -> t`));
      const long = `d/${'n'.repeat(256)}`;
      plant(['d/']);
      expect(
        await faultsOf([...links, ...specs(`${long} -> t`, 'd/x -> ')], { dryRun: true }),
      ).toEqual([`ENAMETOOLONG ${long}`, 'ENOENT d/x']);
      plant(['d/l7']);
      expect(await faultsOf(links, { dryRun: true })).toEqual(['EEXIST d/l7']);
    });

    test('a batch over empty, occupied, large and missing directories gives each link the right outcome', async () => {
      const paths = [
        ...times(400, (i) => `d${i % 10}/l${i}`),
        ...times(1500, (i) => `large/l${i}`),
        'missing/l',
        'l',
      ];
      plant([
        ...times(10, (i) => `d${i}/`),
        'd1/l1 -> t',
        'd2/l2 -> old',
        'd3/l3 = data',
        'large/l4 -> t',
      ]);
      const links = specs(...paths.map((path) => `${path} -> t`));
      expect(await faultsOf(links)).toEqual(['EEXIST d2/l2', 'EEXIST d3/l3', 'ENOENT missing/l']);
      const notCreated = (await ensure(links, ALL)).filter(({ status }) => status !== 'created');
      expect(notCreated.map(({ path, status }) => `${path} ${status}`)).toEqual([
        'd1/l1 unchanged',
        'd2/l2 replaced',
        'd3/l3 replaced',
        'large/l4 unchanged',
      ]);
      expect(tree()).toEqual([...paths.map((path) => `${path} -> t`), 'd3/l3~ = data'].sort());
    });

    test.each([false, true])(
      'progress only rises, and ends at the total (dryRun: %s)',
      async (dryRun) => {
        plant(['d0/l0 -> t']);
        const seen = [];
        const links = specs(...times(5000, (i) => `d${i % 3}/l${i} -> t`), 'd1/l1 -> t');
        await ensure(links, { parents: true, dryRun, onProgress: (...args) => seen.push(args) });
        expect(seen.length).toBeGreaterThan(3);
        expect(seen.at(-1)).toEqual([5001, 5001]);
        expect(
          seen.every(([done, total], i) => total === 5001 && done > (seen[i - 1]?.[0] ?? 0)),
        ).toBe(true);
      },
    );
  },
);

test.each([
  { batches: 1, pool: '4', threads: 2 },
  { batches: 5, pool: '4', threads: 3 },
  { batches: 1, pool: '0', threads: 1 },
  { batches: 1, pool: '', threads: 1 },
  { batches: 1, pool: '3 threads', threads: 1 },
])(
  '$batches unordered batches at once use at most $threads threads when UV_THREADPOOL_SIZE is $pool',
  async ({ batches, pool, threads }) => {
    const body = async ({ lib, specs, times, data }) => {
      const trips = new Set();
      let most = 0;
      const hooks = {
        init: (id, type) => type === 'symlinkat' && (most = Math.max(most, trips.add(id).size)),
        before: (id) => trips.delete(id),
      };
      process.getBuiltinModule('node:async_hooks').createHook(hooks).enable();
      const links = (batch) => specs(...times(2000, (i) => `b${batch}/d${i % 40}/l${i} -> t`));
      await Promise.all(
        times(data, (batch) => lib.ensureSymlinks(links(batch), { parents: true, ordered: false })),
      );
      return most;
    };
    const env = { ...process.env, UV_THREADPOOL_SIZE: pool };
    const most = await inChild(body, { data: batches, env });
    expect(most).toBeGreaterThanOrEqual(Math.min(threads, availableParallelism(), 2));
    expect(most).toBeLessThanOrEqual(threads);
    expect(tree()).toHaveLength(2000 * batches);
  },
);

test('the array given to ensureSymlinks may be emptied as soon as the call is made', async () => {
  const links = specs(...times(60_000, (i) => `l${i} -> t`));
  const call = lib.ensureSymlinks(links, { dryRun: true });
  links.length = 0;
  expect(await call).toHaveLength(60_000);
});
