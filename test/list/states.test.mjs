import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { mountedAs } from '../support/mounted.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { bytes, plant, replant, tree } from '../support/tree.mjs';

const brief = (links) =>
  links.map(({ path, state, outside }) => `${path} ${state}${outside ? ' outside' : ''}`);

describe.each(MODES)('listSymlinks, %s', (mode) => {
  const { listSymlinks, ensureSymlinks } = apiFor(mode);

  test.each([
    [{}, 'ok', 'dangling', 'ok'],
    [{ beneath: true }, 'unknown', 'unknown', 'unknown'],
    [{ root: true }, 'ok', 'ok', 'dangling'],
  ])('on a handle with %j, each link has its state', async (kind, abs, inImage, up) => {
    plant(['outside/l -> t']);
    plant(
      [
        'abs -> /',
        'd/ok -> ../f',
        'f',
        'gone -> x',
        'in -> /d/ok',
        'loop -> loop',
        'notdir -> f/x',
        'to-d -> d',
        'up -> ../outside',
      ],
      'root',
    );
    const links = await withDirectory('root', kind, (dir) => listSymlinks('.', { dir }));
    expect(brief(links)).toEqual([
      `abs ${abs} outside`,
      'd/ok ok',
      'gone dangling',
      `in ${inImage} outside`,
      'loop loop',
      'notdir dangling',
      'to-d ok',
      `up ${up} outside`,
    ]);
    expect(links[1]).toStrictEqual({ path: 'd/ok', target: '../f', state: 'ok', outside: false });
  });

  test('listed paths start with the directory as it was given, less any ./ and extra slashes', async () => {
    plant(['a/b/l -> ../../f', 'a/b/m -> .', 'f', 'via -> a', 'z/']);
    const here = process.cwd();
    for (const [path, start] of [
      ['./a//', 'a'],
      ['via', 'via'],
      ['z/../a', 'z/../a'],
      [`${here}/a`, `${here}/a`],
    ]) {
      expect(brief(await listSymlinks(path))).toEqual([`${start}/b/l ok`, `${start}/b/m ok`]);
    }
    process.chdir('a/b');
    expect(brief(await listSymlinks('../..'))).toEqual([
      '../../a/b/l ok outside',
      '../../a/b/m ok',
      '../../via ok outside',
    ]);
  });

  test('links are sorted by the bytes of their paths, and ensureSymlinks makes the same links from the result', async () => {
    const names = [
      'a-b',
      'a.b',
      'a/b',
      'a0',
      'B',
      '\xc3\xa9',
      '\xef\xbf\xbd',
      '\xf0\x9f\x98\x80',
      '\xff/\xfe',
    ];
    const entries = [...names, ...times(9000, (i) => `many/${(i * 7919) % 9000}`)].map(
      (name) => `${name} -> \xfd`,
    );
    plant(entries, 'from');
    plant([], 'to');
    const links = await withDirectory('from', {}, (dir) => listSymlinks('.', { dir }));
    const paths = links.map(({ path }) => Buffer.from(path));
    expect(paths.every((path, i) => i === 0 || path.compare(paths[i - 1]) > 0)).toBe(true);
    expect(links.at(-1)).toMatchObject({ path: bytes('\xff/\xfe'), target: bytes('\xfd') });
    await withDirectory('to', {}, (dir) => ensureSymlinks(links, { dir, parents: true }));
    expect(tree('to')).toEqual(entries.sort());
  });

  test('exclude skips directories of the given names at any depth, but not links of those names', async () => {
    plant(['.git/l -> t', 'a/.git/l -> t', 'a/l -> t', 'b/.git -> t', '\xc3\xa9/l -> t']);
    expect(brief(await listSymlinks('.', { exclude: ['.git', 'é'] }))).toEqual([
      'a/l dangling',
      'b/.git dangling',
    ]);
  });

  test('into selects a link by its own target, not by where a chain of links ends', async () => {
    const here = process.cwd();
    const inside = [
      'abs -> ' + here + '/store/f',
      'at -> ../store/',
      'dangling -> ../store/gone/x',
      'on -> ../store/out',
      'through -> ../store/out/x',
      'via -> ../alias/f',
    ];
    const others = ['back -> ../store/../other', 'chain -> at', 'like -> ../store2/f', 'up -> ..'];
    plant([...inside, ...others], 'home');
    plant(['store/f', 'store/out -> ../other', 'other/x', 'alias -> store']);
    for (const into of ['store', './store/', 'alias', `${here}/store`]) {
      const links = await listSymlinks('home', { into });
      expect(links.map(({ path, target }) => `${path.slice(5)} -> ${target}`)).toEqual(inside);
    }
    fs.rmSync('store', { recursive: true });
    expect(await listSymlinks('home', { into: 'store' })).toHaveLength(inside.length);
  });

  test('into leaves out the links that its own path passes through', async () => {
    plant(['dot -> via/dot', 'via -> src', 'src/dot/f', 'other -> src/dot', 'a/dot -> ../dot/f']);
    for (const [path, into] of [
      ['.', 'dot'],
      [process.cwd(), 'dot/'],
      ['.', `${process.cwd()}/dot`],
    ]) {
      const links = await listSymlinks(path, { into });
      expect(links.map(({ target }) => target)).toEqual(['../dot/f', 'src/dot']);
    }
  });

  test('a path that cannot be listed is an error that names the path', async () => {
    plant(['f', 'open/l -> ../closed/f', 'closed/f', 'a/unread/l -> t', 'b/unsearched/l -> t']);
    fs.chmodSync('closed', 0);
    fs.chmodSync('a/unread', 0o111);
    fs.chmodSync('b/unsearched', 0o444);
    const body = ({ api }) =>
      Promise.all(
        ['open', 'a', 'b', 'f', 'gone', ''].map((path) =>
          api.listSymlinks(path).catch(({ code, path }) => `${code} ${path}`),
        ),
      );
    expect(await inChild(body, { mode, unprivileged: true })).toEqual([
      [{ path: 'open/l', target: '../closed/f', state: 'unknown', outside: false }],
      'EACCES a/unread',
      'EACCES b/unsearched',
      'ENOTDIR f',
      'ENOENT gone',
      'ENOENT ',
    ]);
    expect(
      await withDirectory('open', { beneath: true }, (dir) => codeOf(listSymlinks('..', { dir }))),
    ).toBe('EXDEV');
    await expect(listSymlinks('.', { signal: AbortSignal.abort('why') })).rejects.toBe('why');
  });

  test.each([[[]], [['openat2=ENOSYS']]])(
    'entries that vanish or become links during the listing are skipped, with faults %j',
    async (faults) => {
      plant([
        'outside/l -> secret',
        'root/gone/l -> t',
        'root/swapped/l -> t',
        'root/l -> t',
        'root/stays -> t',
      ]);
      const meddle = 'cd root && rm -r gone swapped l && ln -s ../outside swapped';
      const body = async ({ api, fs }) => {
        fs.writeFileSync('counting', '');
        return (await api.listSymlinks('root')).map(({ path }) => path);
      };
      const env = { ...process.env, FAULTS_WHILE: `${process.cwd()}/counting` };
      expect(
        await inChild(body, { mode, env, faults: [...faults, `getdents64@2!${meddle}`] }),
        // SMB's listing has no types, so there the new link is seen for what it is.
      ).toEqual(mountedAs === 'smb' ? ['root/stays', 'root/swapped'] : ['root/stays']);
    },
  );

  test('on random trees, each state is what the kernel finds', async () => {
    const root = nested('top');
    const target = fc.oneof(
      { weight: 9, arbitrary: oddPath },
      fc.constantFrom('/', '/nonexistent'),
    );
    const seen = new Set();
    const property = fc.asyncProperty(randomTree(target), async (entries) => {
      replant(entries, root);
      const expected = [];
      for (const [path, text] of tree(root).map((entry) => entry.split(' -> '))) {
        if (text === undefined) continue;
        const code = await codeOf(fs.promises.stat(`${root}/${path}`));
        const confined = await withDirectory(root, { beneath: true }, (dir) =>
          codeOf(lib.readlinkat(dir, `${path}/`)),
        );
        const state = { ok: 'ok', ELOOP: 'loop' }[code] ?? 'dangling';
        expected.push({ path, target: text, state, outside: confined === 'EXDEV' });
        seen.add(`${state} ${confined === 'EXDEV'}`);
      }
      expect(await withDirectory(root, {}, (dir) => listSymlinks('.', { dir }))).toEqual(expected);
    });
    await fc.assert(property, seeded(120));
    expect(seen.size).toBeGreaterThanOrEqual(5);
  });
});
