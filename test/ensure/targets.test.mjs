import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { MOST_LINKS } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { ALL } from './mixed.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks } = apiFor(mode);
  const outcomeOf = (promise) =>
    promise.then(
      () => 'ok',
      (error) => error.message,
    );

  test.each([
    ['current -> r/1', 'ok'],
    ['current -> r/typo', /^ENOENT.*'r\/typo' does not exist; nothing/],
    ['current -> gone/a/b', /^ENOENT.*'gone' does not exist/],
    ['current -> r/1/f/x', /^ENOTDIR.*'r\/1\/f' is not a directory/],
    ['current -> r/1/f/', /^ENOTDIR/],
    ['current -> current', /^ELOOP/],
    ['bad -> gone', /^ENOENT/],
    ['bin/f -> r/1/f', /^ENOENT.*'bin\/r' does not exist; pass { relative: true }/],
    ['new/dir/l -> ../dir', 'ok'],
    ['r/1/f -> f~', 'ok'],
    [`l -> c${MOST_LINKS - 2}`, 'ok'],
    [`l -> c${MOST_LINKS - 1}`, /^ELOOP/],
  ])('mustExist on %s: %s', async (link, outcome) => {
    const entries = [
      'bad -> gone',
      'r/1/f',
      'c0 -> r',
      ...times(39, (i) => `c${i + 1} -> c${i}`),
    ].sort();
    plant(entries);
    expect(await outcomeOf(ensureSymlinks(specs(link), { ...ALL, mustExist: true }))).toMatch(
      outcome,
    );
    if (outcome !== 'ok') expect(tree()).toEqual(entries);
  });

  test('mustExist counts the whole batch, and the advice to use relative works', async () => {
    plant(['r/1/f']);
    const options = { parents: true, mustExist: true };
    await ensureSymlinks(specs('app -> current/f', 'current -> r/1'), options);
    await ensureSymlink('r/1/f', 'bin/f', { ...options, relative: true });
    expect(['app', 'bin/f'].map(fs.existsSync)).toEqual([true, true]);
    const broken = specs('app -> current/f', 'current -> r');
    expect(await codeOf(ensureSymlinks(broken, { ...options, replace: true }))).toBe('ENOENT');
  });

  test.each([
    [['r/typo/up -> ../1', 'current -> r/typo'], "'r/typo' does not exist, and 'current' is to"],
    [['r/typo/a/up -> ../../1', 'current -> r/typo/b'], "'r/typo' does not exist, and 'current'"],
    [['r/typo/up -> ../1', 'taken -> r/typo'], "'r/typo' does not exist, and 'taken' is to"],
    [['new/current -> ../r/typo', 'r/typo/up -> ../1'], "directory 'new' does not exist"],
  ])('with mustExist, the error for %j does not advise parents', async (links, first) => {
    plant(['r/1/f', 'taken -> r/1']);
    const { errors } = await errorOf(ensureSymlinks(specs(...links), { mustExist: true }));
    expect(errors[0].message).toContain(first);
    expect(errors.join()).not.toContain('parents');
  });

  test('with mustExist, parents is advised where every target is there', async () => {
    plant(['r/1/f']);
    const links = specs('bin/f -> ../lib/f', 'lib/f -> ../r/1/f');
    expect(await outcomeOf(ensureSymlinks(links, { mustExist: true }))).toContain('parents: true');
    await ensureSymlinks(links, { mustExist: true, parents: true });
    expect(fs.statSync('bin/f').isFile()).toBe(true);
  });

  test('mustExist looks at nothing outside a confined handle', async () => {
    plant(['outside', 'root/']);
    await withDirectory('root', { beneath: true }, async (dir) => {
      for (const target of ['../outside', '../gone', '/']) {
        await expect(ensureSymlink(target, 'l', { dir, mustExist: true })).rejects.toBeInstanceOf(
          lib.PathEscapeError,
        );
      }
    });
  });

  test('a target that cannot be looked at is EACCES with mustExist and with contained', async () => {
    plant(['closed/f']);
    fs.chmodSync('closed', 0);
    const body = ({ api, codeOf }) =>
      Promise.all(
        ['mustExist', 'contained'].map((check) =>
          codeOf(api.ensureSymlink('closed/f', 'l', { [check]: true })),
        ),
      );
    expect(await inChild(body, { mode, unprivileged: true })).toEqual(['EACCES', 'EACCES']);
  });

  describe.each([{}, { beneath: true }, { root: true }])(
    'contained, on a handle with %j',
    (kind) => {
      test.each([
        [['l -> d/f'], 'ok'],
        [['l -> dangling/x'], 'ok'],
        [['l -> l'], 'ok'],
        [['d/e/l -> .././../d'], 'ok'],
        [['deep/l -> ../../d'], 'ok'],
        [['l -> ..x/y..'], 'ok'],
        [['l -> /etc'], 'is absolute'],
        [['l -> ..'], 'climbs out'],
        [['l -> ../root/d'], 'climbs out'],
        [['d/top/l -> ../d'], 'climbs out'],
        [['l -> d/../d'], "'..' after a name"],
        [['l -> d/..'], "'..' after a name"],
        [['l -> out/x'], "leads out through 'out'"],
        [['l -> abs'], "leads out through 'abs'"],
        [['l -> sly'], "leads out through 'sly'"],
        [['out -> ../outside'], 'climbs out'],
        [['l -> m/x', 'm -> out'], '(and 1 more'],
        [['l -> out', 'out -> d'], 'ok'],
      ])('the links %j give: %s', async (links, outcome) => {
        plant(
          [
            'd/e/',
            'd/f',
            'd/top -> ..',
            'deep -> d/e',
            'out -> ../outside',
            'abs -> /',
            'sly -> gone/../..',
          ],
          'root',
        );
        const message = await withDirectory('root', kind, (dir) =>
          outcomeOf(ensureSymlinks(specs(...links), { dir, contained: true, replace: true })),
        );
        expect(message).toContain(outcome);
        expect(message).toMatch(/^(ok$|EXDEV)/);
      });
    },
  );

  test('contained holds for the place of the link, however it is spelt, and for what relative stores', async () => {
    plant(['outside/', 'root/d/', 'root/out -> ../outside']);
    const here = process.cwd();
    await withDirectory('root', {}, async (dir) => {
      const ensure = (target, path, more) =>
        codeOf(ensureSymlink(target, path, { dir, contained: true, ...more }));
      for (const path of ['../l', 'out/l', `${here}/l`]) {
        expect(await ensure('t', path)).toBe('EXDEV');
      }
      expect(await ensure('../..', `${here}/root/d/l`)).toBe('EXDEV');
      expect(await ensure('..', `${here}/root/d/a`)).toBe('ok');
      expect(await ensure('..', '../root/d/b')).toBe('ok');
      expect(await ensure(`${here}/root/d/../t`, 'd/c', { relative: true })).toBe('ok');
      expect(await ensure('out', 'd/d', { relative: true })).toBe('EXDEV');
    });
    expect(tree('root/d')).toEqual(['a -> ..', 'b -> ..', 'c -> ../t']);
  });
});
