import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { MODES, times } from '../support/library.mjs';
import { hasExchange } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

const NO_FLAGS = ['renameat2=EINVAL'];

describe.each(MODES)('%s', (mode) => {
  /** Ensures d/l -> t while `faults` let another writer act just before a chosen call. */
  const ensure = (options, ...faults) =>
    inChild(
      ({ api, data }) =>
        api.ensureSymlink('t', 'd/l', data).then(
          ({ status, previous, backup }) => [status, previous ?? backup].join(' ').trim(),
          (error) => error.message,
        ),
      { mode, faults, data: options },
    );
  const putFile = 'rm -f d/l && printf theirs > d/l';
  const putLink = (target) => `rm -f d/l && ln -s ${target} d/l`;

  test.each([
    ['d/', {}, `symlinkat@1!${putLink('t')}`, 'unchanged', ['d/l -> t']],
    ['d/', {}, `symlinkat@1!${putLink('u')}`, "a link to 'u' is there", ['d/l -> u']],
    ['d/', { replace: true }, `symlinkat@1!${putLink('u')}`, 'replaced u', ['d/l -> t']],
    [
      'd/',
      { backup: true },
      `symlinkat@1!${putFile}`,
      'replaced d/l~',
      ['d/l -> t', 'd/l~ = theirs'],
    ],
    ['d/', { parents: true }, 'symlinkat@1!rmdir d', 'created', ['d/l -> t']],
    ['e/', { parents: true }, 'mkdirat@1!mkdir d', 'created', ['d/l -> t', 'e/']],
    ['e/', { parents: true }, 'mkdirat@1!ln -s e d', 'created', ['d -> e', 'e/l -> t']],
    [
      'd/l -> old',
      { replace: true },
      `renameat2@1!${putFile}`,
      'a file is there',
      ['d/l = theirs'],
    ],
    [
      'd/l -> old',
      { replace: true },
      'renameat2@1!rm d/l && mkdir d/l',
      'a directory is there',
      ['d/l/'],
    ],
    [
      'd/l -> old',
      { replace: true, backup: true },
      `renameat2@1!${putFile}`,
      'replaced d/l~',
      ['d/l -> t', 'd/l~ = theirs'],
    ],
    ['d/l -> old', { replace: true }, 'renameat2@1!rm d/l', 'created', ['d/l -> t']],
    ['d/l -> old', { replace: true }, `renameat2@1!${putLink('u')}`, 'replaced u', ['d/l -> t']],
    ['d/l -> old', { replace: true }, `renameat2@1!${putLink('t')}`, 'unchanged', ['d/l -> t']],
    [
      'd/l -> old',
      { replace: true },
      'renameat2@1!mv d e && mkdir d',
      'replaced old',
      ['d/', 'e/l -> t'],
    ],
    [
      'd/l = mine',
      { backup: true },
      'symlinkat@1!printf theirs > d/l~',
      'replaced d/l.~1~',
      ['d/l -> t', 'd/l.~1~ = mine', 'd/l~ = theirs'],
    ],
    [
      'd/l = mine',
      { backup: true },
      `renameat2@1!${putLink('u')}`,
      "a link to 'u' is there",
      ['d/l -> u'],
    ],
    ['d/l = mine', { backup: true }, `renameat2@1!${putLink('t')}`, 'unchanged', ['d/l -> t']],
    ['d/l = mine', { backup: true }, 'renameat2@1!rm d/l', 'created', ['d/l -> t']],
  ])(
    'on %s with %j, ensureSymlink copes with another writer at %s',
    async (entry, options, fault, outcome, after) => {
      plant([entry]);
      expect(await ensure(options, fault)).toContain(outcome);
      expect(tree()).toEqual(after);
    },
  );

  test.each([
    ['ln -s t d19/l', 'ok', 20],
    ['ln -s u d19/l', 'EEXIST', 1],
    ['rmdir d19', 'ok', 20],
    ['rmdir d19 && ln -s .. d19', 'EXDEV', 1],
  ])(
    'a batch over many directories plans an entry again after another writer runs %s',
    async (meddle, code, links) => {
      plant(
        times(20, (i) => `d${i}/`),
        'root',
      );
      const body = ({ api, codeOf, specs, times, withDirectory }) =>
        withDirectory('root', { beneath: true }, (dir) =>
          codeOf(
            api.ensureSymlinks(specs(...times(20, (i) => `d${i}/l -> t`)), { dir, parents: true }),
          ),
        );
      expect(await inChild(body, { mode, faults: [`symlinkat@1!cd root && ${meddle}`] })).toBe(
        code,
      );
      expect(tree().filter((entry) => entry.includes(' -> '))).toHaveLength(links);
    },
  );

  test("two files that take a link's place in turn during replace are both kept", async () => {
    plant(['d/l -> old']);
    const message = await ensure(
      { replace: true },
      `renameat2@1!${putFile}`,
      'renameat2@2!rm d/l && printf second > d/l',
    );
    const [, kept] = /could not be put back from '(.*?)'/.exec(message);
    expect(tree()).toEqual([`${kept} = theirs`, 'd/l = second']);
  });

  test("a file that takes a new link's place during the undo is kept", async () => {
    plant(['d/']);
    expect(await ensure({ durable: true }, 'fsync=EIO', `renameat@1!${putFile}`)).toMatch(/^EIO/);
    expect(tree()).toEqual(['d/l = theirs']);
  });

  test('a confined call does not follow a link that takes the place of a new parent', async () => {
    plant(['root/', 'outside/']);
    const body = ({ api, codeOf, withDirectory }) =>
      withDirectory('root', { beneath: true }, (dir) =>
        codeOf(api.ensureSymlink('t', 'd/e/l', { dir, parents: true })),
      );
    expect(await inChild(body, { mode, faults: ['mkdirat@1!ln -s ../outside root/d'] })).toBe(
      'EXDEV',
    );
    expect(tree()).toEqual(['outside/', 'root/d -> ../outside']);
  });

  test.each(['EINVAL', 'ENOSYS'])(
    'replace and backup work when renameat2 answers %s',
    async (code) => {
      for (const [entry, outcome, ...kept] of [
        ['d/l -> old', 'replaced old'],
        ['d/l = mine', 'replaced d/l~', 'd/l~ = mine'],
        ['d/l/f', 'replaced d/l~', 'd/l~/f'],
      ]) {
        fs.rmSync('d', { recursive: true, force: true });
        plant([entry]);
        expect(await ensure({ replace: true, backup: true }, `renameat2=${code}`)).toBe(outcome);
        expect(tree()).toEqual(['d/l -> t', ...kept]);
      }
    },
  );

  test('without renameat2, replace looks at the path once more and keeps a file that has arrived', async () => {
    plant(['d/l -> old']);
    // A share or a Mac is not asked for an exchange first.
    const staging = hasExchange ? 3 : 2;
    expect(
      await ensure({ replace: true }, ...NO_FLAGS, `symlinkat@${staging}!${putFile}`),
    ).toContain('a file is there');
    expect(tree()).toEqual(['d/l = theirs']);
  });
});

test.each(MODES)(
  "%s, as NFS, a backup's name that is taken after planning is not overwritten",
  async (mode) => {
    plant(['rc = old']);
    const body = ({ api, fs }) => {
      // The link that is in place is reported once the plan is made, before the first write.
      const onProgress = (done) => done === 1 && fs.writeFileSync('rc~', 'theirs');
      fs.symlinkSync('t', 'kept');
      const links = ['kept', 'rc'].map((path) => ({ path, target: 't' }));
      return api.ensureSymlinks(links, { backup: true, onProgress });
    };
    await inChild(body, { mode, share: 'nfs' });
    expect(tree()).toEqual(['kept -> t', 'rc -> t', 'rc.~1~ = old', 'rc~ = theirs']);
  },
);
