// What happens when the tree changes under a batch, by its own hand or another's.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, errorOf, MODES, times } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { bytes, plant, specs, tree } from '../support/tree.mjs';
import { ALL } from './mixed.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlinks } = apiFor(mode);

  test.each([0, 6, 7, 8, 20].flatMap((count) => ['d', 'd/e'].map((from) => [count, from])))(
    'with durable and %i other directories, updateSymlinks syncs the directory %s after backup moves it aside',
    async (count, from) => {
      plant([`root/${from}/x -> t`, ...times(count, (i) => `root/o${i}/x -> t`)]);
      const data = {
        before: specs(...times(count, (i) => `o${i}/x -> t`), `${from}/x -> t`),
        options: ALL,
      };
      const body = async ({ api, data, specs }) => {
        process.chdir('root');
        const { links } = await api.updateSymlinks(data.before, specs('d -> pkg'), {
          ...data.options,
          durable: true,
        });
        return links[0].backup;
      };
      const faults = ['fsync@1+!readlink /proc/$PID/fd/* >> open; true'];
      expect(await inChild(body, { mode, data, faults })).toBe('d~');
      expect(fs.readFileSync('open', 'utf8')).toContain(`${from.replace('d', 'root/d~')}\n`);
    },
  );

  /** The first link is in place, and so has progress reported once the plan is made. */
  function meddled(meddle, links, options) {
    plant(['same -> .']);
    const onProgress = (done) => done === 1 && meddle();
    return ensureSymlinks([...specs('same -> .'), ...links], { ...options, onProgress });
  }
  const swapDirectory = () => {
    fs.rmdirSync('d');
    fs.symlinkSync('x/y/z', 'd');
  };

  test.each([true, 'literal'])(
    "with relative: %s, the target is worked out again when the link's directory is swapped for a link after planning",
    async (relative) => {
      plant(['d/', 'x/y/z/', 'f']);
      const links = specs('d/l -> later', 'later -> f');
      const [, { target }] = await meddled(swapDirectory, links, { relative, mustExist: true });
      expect([target, fs.statSync('d/l').isFile()]).toEqual([
        relative === true ? '../../../f' : '../../../later',
        true,
      ]);
    },
  );

  test.each([
    [{ mustExist: true }, '../f', 'x/y/z', 'ENOENT'],
    [{ contained: true }, '../f', '.', 'EXDEV'],
  ])(
    "the option %j is checked again when the link's directory is swapped for a link after planning",
    async (options, target, leadsTo, code) => {
      plant(['d/', 'x/y/z/', 'f']);
      const swap = () => fs.rmdirSync('d') ?? fs.symlinkSync(leadsTo, 'd');
      const { errors } = await errorOf(meddled(swap, specs(`d/l -> ${target}`), options));
      expect([errors[0].code, tree().filter((entry) => /\bl -> /.test(entry))]).toEqual([code, []]);
    },
  );

  test('when an entry is planned again, mustExist counts the links and directories that are yet to be made', async () => {
    plant(['f']);
    const links = specs('l -> new/later', 'new/later -> ../f');
    const results = await meddled(() => plant(['l -> old']), links, { ...ALL, mustExist: true });
    expect([results[1].previous, fs.statSync('l').isFile()]).toEqual(['old', true]);
  });

  test('when an entry is planned again, its backup takes no name that a later entry needs', async () => {
    await meddled(() => plant(['l = data']), specs('l -> t', 'l~ -> t'), ALL);
    expect(tree()).toEqual(['l -> t', 'l.~1~ = data', 'l~ -> t', 'same -> .']);
  });

  test.each([
    ['Makefile', 'makefile'],
    ['\xe9', '\xe8'],
    ['D/l', 'd/l'],
  ])(
    'where case counts, %s and %s stay two names when another writer makes one',
    async (first, second) => {
      needs('twins', 'byteNames');
      plant(['D/', 'd/']);
      const links = [first, second].map((path, at) => ({ path: bytes(path), target: `t${at}` }));
      const results = await meddled(() => plant([`${second} -> theirs`]), links, { replace: true });
      expect(results.map(({ status }) => status)).toEqual(['unchanged', 'created', 'replaced']);
      expect(tree()).toEqual(expect.arrayContaining([`${first} -> t0`, `${second} -> t1`]));
    },
  );
});

test('a call that waits behind two batches rejects as soon as its signal aborts', async () => {
  const body = async ({ fs, lib, specs, times }) => {
    const held = times(2, (i) => lib.ensureSymlinks(specs(`a${i} -> t`, `b${i} -> t`)));
    const controller = new AbortController();
    const { signal } = controller;
    const waiting = [
      lib.listSymlinks('.', { signal }),
      ...times(20, () => lib.ensureSymlinks(specs('c -> t', 'd -> t'), { signal })),
    ];
    const last = lib.ensureSymlinks(specs('e -> t', 'f -> t'));
    controller.abort('why');
    const reasons = await Promise.all(waiting.map((call) => call.catch(String)));
    const wasHeld = !fs.lstatSync('b0', { throwIfNoEntry: false });
    fs.writeFileSync('go', '');
    await Promise.all([...held, last]);
    return [new Set(reasons), wasHeld];
  };
  const faults = ['symlinkat@1!for i in $(seq 200); do test -e go || sleep 0.05; done'];
  const held = await inChild(body, { faults });
  expect(held).toEqual([new Set(['why']), true]);
  expect(
    tree()
      .map((entry) => entry[0])
      .join(''),
  ).toBe('aabbefg');
});
