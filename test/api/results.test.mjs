import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES } from '../support/library.mjs';
import { bytes, plant, specs, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks, updateSymlinks } = apiFor(mode);
  const options = { encoding: 'utf8', replace: true, backup: true };
  const target = bytes('t\xff');

  test.each([
    ['ensureSymlink', (path) => ensureSymlink(target, path, options)],
    ['ensureSymlinks', async (path) => (await ensureSymlinks([{ target, path }], options))[0]],
    [
      'updateSymlinks',
      async (path) => (await updateSymlinks([], [{ target, path }], options)).links[0],
    ],
  ])('with encoding, %s gives strings, and stores the bytes', async (_, ensure) => {
    plant(['old -> \xfe', '\xfd = data']);
    const common = { target: 't\ufffd', status: 'replaced' };
    for (const status of ['created', 'unchanged']) {
      expect(await ensure('new')).toEqual({ ...common, path: 'new', status });
    }
    expect(await ensure('old')).toEqual({ ...common, path: 'old', previous: '\ufffd' });
    const path = bytes('\xfd');
    expect(await ensure(path)).toEqual({ ...common, path, backup: '\ufffd~' });
    expect(tree()).toEqual(['new -> t\xff', 'old -> t\xff', '\xfd -> t\xff', '\xfd~ = data']);
  });

  test('with encoding, the entries of error.unreverted hold strings', async () => {
    const body = async ({ api, bytes, errorOf }) => {
      const links = [{ target: bytes('\xff'), path: 'l' }];
      return (await errorOf(api.ensureSymlinks(links, { encoding: 'utf8', durable: true })))
        .unreverted;
    };
    const faults = ['fsync=EIO', 'renameat,unlinkat=EIO'];
    expect(await inChild(body, { mode, faults })).toEqual([
      { path: 'l', target: '\ufffd', status: 'created' },
    ]);
  });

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

  test('replace can point a link at itself, unless mustExist is set', async () => {
    plant(['l -> old']);
    expect(await codeOf(ensureSymlink('l', 'l', { replace: true, mustExist: true }))).toBe('ELOOP');
    await ensureSymlink('l', 'l', { replace: true });
    expect(tree()).toEqual(['l -> l']);
  });

  async function warningsOf(call) {
    const warnings = [];
    const { emitWarning } = process;
    process.emitWarning = (message, { code }) => warnings.push(`${code} ${message}`);
    await call().finally(() => (process.emitWarning = emitWarning));
    return warnings;
  }

  test.each(['contained', 'mustExist', 'dryRun', 'replace', 'parents', 'relative'])(
    'list entries that set the option %s get one warning, and are made without that option',
    async (key) => {
      const links = [
        ...specs('a -> t'),
        ...specs('b -> ../t', 'c -> t').map((link) => ({ ...link, [key]: true })),
      ];
      const warning = (list) => [
        expect.stringContaining(`SYMLINKAT_ENTRY_OPTION ${list}[1] sets ${key},`),
      ];
      expect(await warningsOf(() => ensureSymlinks(links))).toEqual(warning('links'));
      expect(tree()).toEqual(['a -> t', 'b -> ../t', 'c -> t']);
      expect(await warningsOf(() => updateSymlinks(links, links))).toEqual(warning('before'));
      expect(await warningsOf(() => codeOf(ensureSymlinks(links, { [key]: true })))).toEqual([]);
      expect(await warningsOf(() => ensureSymlinks([{ ...links[0], [key]: false }]))).toEqual([]);
    },
  );
});
