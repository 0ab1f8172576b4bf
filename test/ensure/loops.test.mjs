import fc from 'fast-check';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { seeded } from '../support/random.mjs';
import { plant, replant, specs, tree } from '../support/tree.mjs';

const START = ['alias -> d', 'd/cur -> r1', 'd/file', 'd/r1/', 'd/via -> cur', 'far -> d/via'];
const LOOPS = ['cur', './cur/', 'cur/sub', 'r1/../cur', '../alias//cur', 'via', '../far/x'];
const replace = true;

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks, updateSymlinks } = apiFor(mode);
  const repoints = (target, path, options) => [
    () => ensureSymlink(target, path, { ...options, replace }),
    () => ensureSymlink(target, path, { ...options, replace, dryRun: true }),
    () => ensureSymlinks([{ target, path }], { ...options, replace }),
    () => updateSymlinks([{ target: 'r1', path }], [{ target, path }], options),
  ];

  test.each([{}, { beneath: true }, { root: true }])(
    'on a handle with %j, a link is not repointed to or through itself',
    async (handle) => {
      plant(START);
      const absolute = `${handle.root ? '' : process.cwd()}/d/cur`;
      await withDirectory('.', handle, async (dir) => {
        for (const target of [...LOOPS, absolute, ...(handle.root ? ['../../d/cur'] : [])]) {
          for (const call of ['d/cur', 'alias/cur'].flatMap((l) => repoints(target, l, { dir }))) {
            expect([target, await codeOf(call()), tree()]).toEqual([target, 'ELOOP', START]);
          }
        }
      });
    },
  );

  test('nor where openat2 is missing', async () => {
    plant(START);
    const body = async ({ api, codeOf, data }) => {
      const codes = [];
      for (const target of data) {
        codes.push(await codeOf(api.ensureSymlink(target, 'd/cur', { replace: true })));
      }
      return codes;
    };
    const data = [...LOOPS, 'file'];
    const codes = await inChild(body, { mode, data, faults: ['openat2=ENOSYS'] });
    expect(codes).toEqual([...LOOPS.map(() => 'ELOOP'), 'ok']);
  });

  test.each(['missing', 'missing/../cur', 'file/cur', '../alias/r1', 'r1/cur', 'loop'])(
    'a repoint to %s is made, as it does not reach the link',
    async (target) => {
      plant([...START, 'd/loop -> loop']);
      await ensureSymlink(target, 'd/cur', { replace });
      expect(fs.readlinkSync('d/cur')).toBe(target);
    },
  );

  test.each([
    ['a new link', ['d/cur -> new', 'd/new -> cur']],
    ['a new directory', ['d/cur -> p/../cur', 'd/p/l -> t']],
    ['a link that replaces a file', ['d/cur -> file', 'd/file -> cur']],
    ['a link that replaces a directory', ['d/cur -> r1/.', 'd/r1 -> cur']],
  ])('a loop through %s of the batch is refused', async (_, links) => {
    plant(START);
    const call = ensureSymlinks(specs(...links), { replace, parents: true, backup: true });
    expect((await errorOf(call)).errors[0]).toMatchObject({ code: 'ELOOP', dest: 'd/cur' });
    expect(tree()).toEqual(START);
  });

  test('a loop that the same batch opens is no loop', async () => {
    plant(START);
    await ensureSymlinks(specs('d/cur -> via', 'd/via -> r1'), { replace });
    expect(fs.statSync('d/cur').isDirectory()).toBe(true);
    await updateSymlinks(specs('alias -> d'), specs('d/cur -> ../alias/cur'), { replace });
    expect(fs.readlinkSync('d/cur')).toBe('../alias/cur');
  });

  test('a new or unchanged link may lead to itself', async () => {
    for (const status of ['created', 'unchanged']) {
      expect(await ensureSymlink('a', 'a', { replace })).toMatchObject({ status });
      expect(await ensureSymlinks(specs('b -> b'), { replace })).toMatchObject([{ status }]);
    }
  });

  test('a change of owner alone is not judged', async () => {
    plant(['l -> l']);
    const options = { owner: { uid: process.getuid() + 1 }, dryRun: true };
    expect(await ensureSymlink('l', 'l', options)).toMatchObject({ status: 'replaced' });
  });

  test('without replace, the error does not advise a repoint that would be refused', async () => {
    plant(START);
    const { code, message } = await errorOf(ensureSymlink('via', 'd/cur'));
    expect(code).toBe('EEXIST');
    expect(message).toMatch(/the target is the link itself, or leads through it$/);
  });

  test('a target that cannot be followed is not refused', async () => {
    const body = async ({ api, fs, plant }) => {
      plant(['shut/', 'l -> old']);
      fs.chmodSync('shut', 0);
      return (await api.ensureSymlink('shut/../l', 'l', { replace: true })).status;
    };
    fs.chmodSync('.', 0o777);
    expect(await inChild(body, { mode, unprivileged: true })).toBe('replaced');
    fs.chmodSync('shut', 0o700);
  });

  test.each([[['a -> a']], [['a -> b', 'b -> a']]])(
    'of %j, a link that another writer makes first is judged when it is planned again',
    async (links) => {
      plant(['same -> t']);
      // The unchanged link is reported between the plan and the first write.
      const onProgress = (done) => done === 1 && plant(['a -> theirs']);
      const call = ensureSymlinks(specs('same -> t', ...links), { replace, onProgress });
      expect([await codeOf(call), tree()]).toEqual(['ELOOP', ['a -> theirs', 'same -> t']]);
    },
  );
});

test('on random trees, a repoint is refused exactly if the kernel would come back to the link', async () => {
  const places = ['a', 'b', 'd/a', 'd/b'];
  const name = fc.constantFrom('a', 'b', 'd', '.', 'd/..');
  const target = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join('/'));
  const inD = fc.oneof(
    target,
    target.map((text) => `../${text}`),
  );
  const link = (path) =>
    fc.option(
      (path[0] === 'd' ? inD : target).map((to) => `${path} -> ${to}`),
      { freq: 2 },
    );
  const others = fc.tuple(...places.slice(1).map(link)).map((links) => links.filter(Boolean));
  const seen = new Set();
  const property = fc.asyncProperty(others, others, target, async (old, batch, to) => {
    // The kernel's verdict: with the batch in place, a way through `a` ends at an overlong name.
    const final = new Map(specs(...old, ...batch).map(({ path, target }) => [path, target]));
    const rest = [...final].map((pair) => pair.join(' -> '));
    replant(['d/', ...rest, `a -> ${'x'.repeat(300)}`, `twin -> ${to}`], 'root');
    const loops = (await codeOf(fs.promises.stat('root/twin'))) === 'ENAMETOOLONG';

    replant(['d/', ...old, 'a -> old'], 'root');
    const links = specs(`a -> ${to}`, ...batch).map((l) => ({ ...l, path: `root/${l.path}` }));
    const errors = await lib.ensureSymlinks(links, { replace }).then(
      () => [],
      ({ errors }) => errors,
    );
    expect(errors.some(({ index, code }) => index === 0 && code === 'ELOOP')).toBe(loops);
    seen.add(loops);

    replant(['d/', ...rest, 'a -> old'], 'root');
    expect(await codeOf(lib.ensureSymlink(to, 'root/a', { replace }))).toBe(loops ? 'ELOOP' : 'ok');
  });
  await fc.assert(property, seeded(300));
  expect(seen.size).toBe(2);
});
