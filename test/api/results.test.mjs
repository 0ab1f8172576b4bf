import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { bytes, plant, replant, specs, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks, updateSymlinks } = apiFor(mode);
  const options = { encoding: 'utf8', replace: true, backup: true };
  const START = ['old -> \xfe', 'same -> \xff', '\xfd = data'];

  test.each([
    ['ensureSymlink', (link, options) => ensureSymlink(link.target, link.path, options)],
    ['ensureSymlinks', async (link, options) => (await ensureSymlinks([link], options))[0]],
    [
      'updateSymlinks',
      async (link, options) => (await updateSymlinks([], [link], options)).links[0],
    ],
  ])(
    'with encoding, %s refuses a name that is not UTF-8, and without it gives the bytes',
    async (_, ensure) => {
      for (const [path, target, field, name] of [
        ['new', '\xff', 'target', '\xff'],
        ['same', '\xff', 'target', '\xff'],
        ['old', 't', 'previous', '\xfe'],
        ['\xfd', 't', 'backup', '\xfd~'],
      ]) {
        replant(START, 'root');
        const link = { path: bytes(`root/${path}`), target: bytes(target) };
        const { ctimeNs } = fs.statSync('root', { bigint: true });
        for (const dryRun of [true, false]) {
          const error = await errorOf(ensure(link, { ...options, dryRun }));
          expect(error.message).toMatch(/^EILSEQ: .* is not UTF-8; without encoding/);
        }
        expect([tree('root'), fs.statSync('root', { bigint: true }).ctimeNs]).toEqual([
          START,
          ctimeNs,
        ]);
        const result = await ensure(link, { ...options, encoding: undefined });
        expect(result[field]).toEqual(bytes(field === 'backup' ? `root/${name}` : name));
      }
      plant(['l -> \xc3\xa9']);
      expect(await ensure({ path: 'l', target: 'ü' }, options)).toMatchObject({
        target: 'ü',
        previous: 'é',
      });
    },
  );

  test.each([
    ['ensureSymlink', ['t', 'l'], 2],
    ['ensureSymlinks', [specs('l -> t')], 1],
  ])(
    'with encoding, %s puts back a target that is not UTF-8 and came at the last moment',
    async (name, args, nth) => {
      plant(['l -> old', 'theirs -> \xff']);
      const body = ({ api, codeOf, data: [name, ...args] }) => codeOf(api[name](...args));
      const faults = [`symlinkat@${nth}!mv -T theirs l`];
      expect(await inChild(body, { mode, faults, data: [name, ...args, options] })).toBe('EILSEQ');
      expect(tree()).toEqual(['l -> \xff']);
    },
  );

  test("ensureSymlink refuses encoding: 'buffer'", async () => {
    expect(await codeOf(ensureSymlink('t', 'l', { encoding: 'buffer' }))).toBe(
      'ERR_INVALID_ARG_VALUE',
    );
  });

  test('when an existing link differs only because of relative, the error names the target that would be stored', async () => {
    plant(['en/a -> av/a']);
    expect(await errorOf(ensureSymlink('av/a', 'en/a', { relative: true }))).toMatchObject({
      message: expect.stringContaining("a link to 'av/a' is there, and not one to '../av/a'"),
      path: 'av/a',
      dest: 'en/a',
    });
  });

  const OPTIONS = {
    dir: 0,
    replace: true,
    backup: true,
    parents: true,
    relative: 'literal',
    durable: true,
    dryRun: true,
    mustExist: true,
    contained: true,
    encoding: 'utf8',
    owner: { uid: process.getuid() },
    ordered: false,
    signal: new AbortController().signal,
    onProgress: () => undefined,
  };

  test.each(Object.keys(OPTIONS))('an entry may set %s only as the call does', async (key) => {
    plant(['t']);
    await withDirectory('.', {}, async (dir) => {
      const option = { [key]: key === 'dir' ? dir : OPTIONS[key] };
      const links = [...specs('a -> t'), { path: 'b', target: 't', ...option }];
      for (const [list, call] of [
        ['links', () => ensureSymlinks(links)],
        ['before', () => updateSymlinks(links, [])],
        ['after', () => updateSymlinks([], links)],
      ]) {
        const { code, message } = await errorOf(call());
        expect([code, tree()]).toEqual(['ERR_INVALID_ARG_VALUE', ['t']]);
        expect(message).toContain(`"${list}[1].${key}"`);
        expect(message).toContain(`Set ${key} in the options of the call`);
      }
      expect(await ensureSymlinks(links, option)).toHaveLength(2);
    });
  });

  test('those are all the options of a batch', async () => {
    const { message } = await errorOf(ensureSymlinks([], { unknown: true }));
    expect(message).toContain(`(known: ${Object.keys(OPTIONS).join(', ')})`);
  });

  test.each([
    [{ replace: false }, { replace: true }],
    [{ relative: true }, { relative: 'literal' }],
    [{ ordered: true }, { ordered: false }],
    [{ owner: { uid: 1, gid: 2 } }, { owner: { uid: 1 } }],
  ])('an entry with %j is refused in a call with %j', async (own, options) => {
    const code = await codeOf(ensureSymlinks([{ path: 'l', target: 't', ...own }], options));
    expect([code, tree()]).toEqual(['ERR_INVALID_ARG_VALUE', []]);
  });

  test('results, listings, defaults and data of another type pass as entries', async () => {
    plant(['a = data']);
    const results = await ensureSymlinks(specs('a -> t'), { backup: true });
    const links = [
      ...results,
      ...lib.listSymlinksSync('.'),
      { path: 'b', target: 't', replace: false, ordered: true, dir: lib.AT_FDCWD, owner: {} },
      { path: 'c', target: 't', owner: 'team', dir: 'packages/c', parents: ['b'], signal: null },
    ];
    await ensureSymlinks(links);
    expect(tree()).toEqual(['a -> t', 'a~ = data', 'b -> t', 'c -> t']);
  });
});
