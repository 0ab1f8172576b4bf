import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { apiFor, codeOf, MODES, withDirectory } from '../support/library.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { plant, replant, specs, tree } from '../support/tree.mjs';

const LITERAL = { relative: 'literal', parents: true };

describe.each(MODES)("relative: 'literal', %s", (mode) => {
  const { ensureSymlink, ensureSymlinks, updateSymlinks } = apiFor(mode);
  const ensure = (target, path, kind, more) =>
    withDirectory('top', kind, (dir) =>
      ensureSymlink(target.replace('HERE', process.cwd()), path, { ...LITERAL, ...more, dir }).then(
        (result) => result.target,
        (error) => error.code,
      ),
    );

  test.each([
    ['lib/z/sub', 'lib/z'],
    ['lib/z/sub', 'usr/lib/z'],
    ['usr/lib/z/sub', 'lib/z'],
    ['lib/z', 'lib/z'],
    ['lib/new/../z1', 'lib/new'],
  ])(
    'with lib -> usr/lib, the target %s is ELOOP because it leads through its own link %s',
    async (target, path) => {
      const entries = ['lib -> usr/lib', 'usr/lib/z -> z1', 'usr/lib/z1/sub'];
      plant(entries, 'top');
      expect([await ensure(target, path, {}, { replace: true }), tree('top')]).toEqual([
        'ELOOP',
        entries,
      ]);
      expect(await ensure('lib/z1/z', 'lib/z', {}, { replace: true })).toBe('../../lib/z1/z');
    },
  );

  test.each([
    ['current/app', 'bin/app', {}, '../current/app'],
    ['./current//app/.', 'l', {}, 'current/app'],
    ['r/1/app', 'current/l', {}, 'app'],
    ['current/app', 'current/l', {}, '../../current/app'],
    ['current/../x', 'l', {}, 'current/../x'],
    ['r/..', 'r/l', {}, '..'],
    ['.', 'l', {}, '.'],
    ['../top/r/x', 'r/l', {}, 'x'],
    ['../alias/r', 'l', {}, '../alias/r'],
    ['HERE/top/current/app', 'l', {}, 'current/app'],
    ['HERE/alias/current/app', 'r/l', {}, '../current/app'],
    ['HERE/top/self/r', 'l', {}, 'self/r'],
    ['HERE/other/x', 'l', {}, '../other/x'],
    ['r/1', '../l', {}, 'top/r/1'],
    ['/current/app', '/current/l', { root: true }, '../../current/app'],
    ['../../r', 'l', { root: true }, 'r'],
    ['current/app', 'l', { beneath: true }, 'current/app'],
    ['HERE/top/r', 'l', { beneath: true }, 'EXDEV'],
    ['../top/r', 'l', { beneath: true }, 'EXDEV'],
    ['gone/../../r', 'l', { beneath: true }, 'EXDEV'],
    ['out/x', 'l', { beneath: true }, 'EXDEV'],
    ['l', 'l', {}, 'ELOOP'],
    ['current', 'current', {}, 'ELOOP'],
    ['current/app', 'current', {}, 'ELOOP'],
    ['self/current', 'current', {}, 'ELOOP'],
    ['r/1/app', 'current/app', {}, 'ELOOP'],
  ])(
    'the target %s for the link %s, on a handle with %j, gives %s',
    async (target, path, kind, stored) => {
      plant([
        'top/current -> r/1',
        'top/r/1/app',
        'top/self -> .',
        'top/out -> ..',
        'alias -> top',
      ]);
      const before = tree();
      expect(await ensure(target, path, kind, { replace: true, backup: true })).toBe(stored);
      if (/^E[A-Z]+$/.test(stored)) expect(tree()).toEqual(before);
    },
  );

  test('a target may pass through a link of the batch, and updateSymlinks recognises the links afterwards', async () => {
    plant(['current -> r/1', 'r/2/app']);
    const links = specs('bin/app -> current/app', 'current -> r/2');
    await ensureSymlinks(links, { ...LITERAL, replace: true, mustExist: true });
    expect(tree()).toEqual(['bin/app -> ../current/app', 'current -> r/2', 'r/2/app']);
    fs.rmSync('r', { recursive: true });
    expect((await updateSymlinks(links, [], LITERAL)).removed).toEqual(links);
    expect(await codeOf(ensureSymlink('t', 'l', { relative: 'yes' }))).toBe(
      'ERR_INVALID_ARG_VALUE',
    );
  });

  test("a link reaches what the given target reaches, also after links on the target's path are repointed", async () => {
    const root = `${process.cwd()}/${nested('top')}`;
    const reach = (path) =>
      fs.promises.stat(path).then(
        ({ ino }) => ino,
        ({ code }) => code,
      );
    // A last slash or dot asks for a directory, and is dropped.
    const named = oddPath.map((path) => path.replace(/(\/\.?)+$/, ''));
    const target = fc.oneof(
      { weight: 3, arbitrary: named },
      named.map((path) => `${root}/${path}`),
    );
    const seen = { reached: 0, moved: 0 };
    const property = fc.asyncProperty(
      randomTree(),
      target,
      fc.constantFrom('.', 'a', 'b', 'a/b', '..', 'new/er'),
      fc.infiniteStream(oddPath),
      async (entries, target, parent, texts) => {
        fs.rmSync('top', { recursive: true, force: true });
        replant(entries, root);
        const made = await withDirectory(root, {}, (dir) =>
          codeOf(ensureSymlink(target, `${parent}/link`, { ...LITERAL, dir })),
        );
        if (made !== 'ok') return void expect(made).toMatch(/^E(NOENT|NOTDIR|LOOP)$/);
        const link = `${fs.realpathSync.native(`${root}/${parent}`)}/link`;
        let last;
        for (let round = 0; round < 3; round++) {
          const wanted = await reach(target.startsWith('/') ? target : `${root}/${target}`);
          expect(await reach(link)).toBe(wanted);
          if (typeof wanted === 'number') seen.reached++;
          if (round > 0 && wanted !== last) seen.moved++;
          last = wanted;
          for (const { path } of specs(...entries.filter((entry) => entry.includes(' -> ')))) {
            fs.unlinkSync(`${root}/${path}`);
            fs.symlinkSync(texts.next().value, `${root}/${path}`);
          }
        }
      },
    );
    await fc.assert(property, seeded(300));
    expect(Math.min(seen.reached, seen.moved)).toBeGreaterThan(15);
  });
});
