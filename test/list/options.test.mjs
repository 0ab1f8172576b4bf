import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES, withDirectory } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { plainPath, randomTree, seeded } from '../support/random.mjs';
import { bytes, plant, replant } from '../support/tree.mjs';

describe.each(MODES)('listSymlinks, %s', (mode) => {
  const { listSymlinks } = apiFor(mode);
  const paths = async (...args) => (await listSymlinks(...args)).map(({ path }) => path);

  test('over paths that overlap, depth and skip give what find gives with -maxdepth and -prune', async () => {
    needs('gnu');
    let found = 0;
    const property = fc.asyncProperty(
      randomTree(plainPath(2)),
      fc.array(fc.nat(), { minLength: 1, maxLength: 4 }),
      fc.constantFrom(undefined, undefined, 0, 1, 2),
      fc.array(fc.nat(), { maxLength: 2 }),
      fc.constantFrom({}, { beneath: true }, { root: true }),
      async (entries, picks, depth, skipPicks, kind) => {
        replant(entries, 'root');
        const find = (...args) =>
          spawnSync('find', args, { cwd: 'root', encoding: 'utf8' })
            .stdout.split('\n')
            .filter(Boolean);
        const pick = (numbers, from) => numbers.map((number) => from[number % from.length]);
        const starts = pick(picks, find('.', ...(depth === 0 ? [] : ['-type', 'd'])));
        const skip = pick(skipPicks, find('.', '-mindepth', '1'));
        const prune = skip
          .flatMap((path) => [path, `${path}/*`])
          .flatMap((path) => ['-path', path, '-prune', '-o']);
        const limit = depth === undefined ? [] : ['-maxdepth', `${depth}`];
        const lines = find(...starts, ...limit, ...prune, '-type', 'l', '-printf', '%p %l %Y\n');
        const expected = [...new Set(lines)].sort().map((line) =>
          line
            .slice(2)
            .replace(/ [df]$/, ' ok')
            .replace(/ N$/, ' dangling')
            .replace(/ L$/, ' loop'),
        );
        const links = await withDirectory('root', kind, (dir) =>
          listSymlinks(starts, { dir, depth, skip }),
        );
        expect(links.map(({ path, target, state }) => `${path} ${target} ${state}`)).toEqual(
          expected,
        );
        found += links.length;
      },
    );
    await fc.assert(property, seeded(150));
    expect(found).toBeGreaterThan(60);
  });

  test('skip recognises a path however it is spelt', async () => {
    plant(['a/b/l -> t', 'a/m -> t', 'via -> a', '\xff/l -> t']);
    const here = process.cwd();
    for (const skipped of ['a/b', './a//b/', 'via/b', 'a/../a/b/l', `${here}/a/b`]) {
      const skip = [skipped, 'gone/x', ''];
      for (const path of ['a', 'via', `${here}/a`]) {
        expect(await paths(path, { skip })).toEqual([`${path}/m`]);
      }
    }
    expect(await paths('.', { skip: ['via', bytes('\xff')] })).toEqual(['a/b/l', 'a/m']);
    expect(await paths(['via', 'a/b'], { skip: ['via'] })).toEqual(['a/b/l']);
  });

  test('with depth 0, only the given paths themselves are listed, and each must exist', async () => {
    plant(['d/l -> t', 'f', 'via -> d']);
    expect(await paths(['via/', 'f', 'd', '.', './d/l', 'd/l'], { depth: 0 })).toEqual([
      'd/l',
      'via',
    ]);
    expect(await paths([])).toEqual([]);
    expect(await errorOf(listSymlinks(['f', 'gone'], { depth: 0, onError() {} }))).toMatchObject({
      code: 'ENOENT',
      path: 'gone',
    });
  });

  test('onError gets each directory that cannot be read, once, and may end the listing', async () => {
    plant(['a/l -> t', 'b/l -> t', 'b/m -> t', 'c/l -> t']);
    fs.chmodSync('a', 0);
    fs.chmodSync('b', 0o444);
    const body = async ({ api, lib }) => {
      const errors = [];
      const onError = (error) => errors.push(lib.isErrnoError(error, 'EACCES') && error.path);
      const links = await api.listSymlinks(['.', 'a', 'b/'], { onError });
      const stop = () => {
        throw 'stop';
      };
      return [
        links.length,
        errors,
        await api.listSymlinks('.', { onError: stop }).catch(String),
        (await api.listSymlinks('.', { depth: 1 })).length,
      ];
    };
    expect(await inChild(body, { mode, unprivileged: true })).toEqual([1, ['a', 'b'], 'stop', 0]);
  });

  test('with encoding, a name that is not UTF-8 is EILSEQ', async () => {
    plant(['a/\xff -> t', 'b/l -> \xff', 'c/\xc3\xa9 -> t']);
    const codes = ['a', 'b'].map((path) => codeOf(listSymlinks(path, { encoding: 'utf8' })));
    expect(await Promise.all(codes)).toEqual(['EILSEQ', 'EILSEQ']);
    expect(await paths('.', { encoding: 'utf8', skip: ['a', 'b'] })).toEqual(['c/é']);
  });

  test.each([
    { depth: -1 },
    { depth: 1.5 },
    { skip: 'a' },
    { skip: [1] },
    { skip: ['\0'] },
    { onError: 1 },
    { encoding: 'hex' },
  ])('the option %j is refused', async (options) => {
    expect(await codeOf(listSymlinks('.', options))).toBe('ERR_INVALID_ARG_VALUE');
  });
});
