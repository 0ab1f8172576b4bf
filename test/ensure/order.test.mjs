import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES, times } from '../support/library.mjs';
import { notOnMac, notOnShares } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { AFTER, ALL, BEFORE, LINKS } from './mixed.mjs';

const batch = ({ api, codeOf, data }) => codeOf(api.ensureSymlinks(data.links, data.options));

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks } = apiFor(mode);
  const run = (links, options, ...faults) =>
    inChild(batch, { mode, data: { links, options }, faults });
  const DEPLOY = specs('r/2/pub/up -> x', 'current -> r/2');

  test('the last link of a batch is written last', async () => {
    plant(['current -> r/1']);
    expect(await run(DEPLOY, ALL, 'renameat,renameat2@1!readlink r/2/pub/up > seen')).toBe('ok');
    expect(tree()).toEqual(['current -> r/2', 'r/2/pub/up -> x', 'seen = x\n']);
  });

  test.each([
    ['symlinkat@1=EIO', 'symlinkat@2!touch later'],
    ['mkdirat@3=EIO', 'symlinkat@1!touch later'],
  ])('after the failure %s, no later entry of the batch is touched', async (...faults) => {
    plant(['current -> r/1']);
    const { ino } = fs.lstatSync('current');
    expect(await run(DEPLOY, ALL, ...faults)).toBe('EIO');
    expect([tree(), fs.lstatSync('current').ino]).toEqual([['current -> r/1'], ino]);
  });

  test('an undo takes the last link back first', async () => {
    plant(['current -> r/1']);
    const faults = ['fsync=EIO', 'renameat@1!readlink current > seen'];
    expect(await run(DEPLOY, { ...ALL, durable: true }, ...faults)).toBe('EIO');
    expect(tree()).toEqual(['current -> r/1', 'seen = r/1\n']);
  });

  test('when a batch over many directories and trips writes a link, exactly the earlier entries are in place', async () => {
    const links = specs(...times(1300, (i) => `root/d${(i * 7) % 23}/l${i} -> t`));
    await run(links, ALL, "symlinkat@1100!find root -type l -printf '%f\\n' > seen");
    const seen = fs.readFileSync('seen', 'utf8').trim().split('\n');
    expect(seen.sort()).toEqual(times(1099, (i) => `l${i}`).sort());
  });

  test('with ordered: false, a batch gives the same results and is still all or nothing', async () => {
    const many = specs(...times(1500, (i) => `many/d${i % 30}/l${i} -> t`));
    const links = [...LINKS, ...many, ...specs('./a/new -> t')];
    const options = { ...ALL, ordered: false };
    plant(BEFORE);
    expect(await run(links, options, 'symlinkat@1200=EDQUOT')).toBe('EDQUOT');
    expect(tree()).toEqual(BEFORE);
    const planned = await ensureSymlinks(links, { ...ALL, dryRun: true });
    expect(await ensureSymlinks(links, options)).toEqual(planned);
    expect(tree()).toEqual([...AFTER, ...many.map(({ path }) => `${path} -> t`)].sort());
  });

  test('backup checks for a loop in the tree as the batch will leave it', async () => {
    plant(['y = data', 'lib/f', 'lib64 -> lib']);
    for (const links of [specs('x -> y', 'y -> x'), specs('y -> x', 'x -> y')]) {
      expect((await errorOf(ensureSymlinks(links, ALL))).errors).toMatchObject([
        { code: 'ELOOP', dest: 'y' },
      ]);
    }
    await ensureSymlinks(specs('lib64 -> usr/lib', 'lib -> lib64'), ALL);
    expect(tree()).toEqual(['lib -> lib64', 'lib64 -> usr/lib', 'lib~/f', 'y = data']);
  });

  test('the checks for loops never pass because descriptors have run out', async () => {
    const entries = ['cur -> r1', 'h/rc = data', 'r1/', 'r2/'];
    plant(entries);
    const body = async ({ api, codeOf, data, fs, specs }) => {
      const held = [];
      const codes = [];
      try {
        for (;;) held.push(fs.openSync('/dev/null'));
      } catch {
        for (let free = 0; free < 8; free++) {
          codes.push(await codeOf(api.ensureSymlink(`${process.cwd()}/h/rc`, 'h/rc', data)));
          codes.push(await codeOf(api.ensureSymlinks(specs('cur -> r2', 'cur/log -> x'), data)));
          fs.closeSync(held.pop());
        }
      }
      held.forEach((fd) => fs.closeSync(fd));
      return [...new Set(codes.join().split(','))].sort();
    };
    expect(await inChild(body, { mode, data: ALL, descriptors: 64 })).toEqual(['ELOOP', 'EMFILE']);
    expect(tree()).toEqual(entries);
  });

  test("backup's check for a loop still works under a directory that may not be searched", async () => {
    notOnMac('needs /proc to name a directory under one that may not be searched');
    const body = async ({ api, codeOf, fs, plant }) => {
      plant(['closed/h/rc = data', 'closed/h/other = data']);
      const top = process.cwd();
      process.chdir('closed/h');
      fs.chmodSync('..', 0);
      const backUp = (target, path) =>
        codeOf(api.ensureSymlink(`${top}/closed/${target}`, path, { backup: true }));
      return [await backUp('h/rc', 'rc'), await backUp('elsewhere/other', 'other')];
    };
    expect(await inChild(body, { mode, unprivileged: true })).toEqual(['ELOOP', 'ok']);
  });

  test('a relative target may pass through a link that is repointed later in the batch, if the old and new link lead to the same place', async () => {
    const here = process.cwd();
    plant([`x.so -> ${here}/x.so.1`, `x.so.1 -> ${here}/x.so.1.2`, 'x.so.1.2']);
    await ensureSymlinks(specs('x.so -> x.so.1', 'x.so.1 -> x.so.1.2'), {
      relative: true,
      replace: true,
    });
    expect(tree()).toEqual(['x.so -> x.so.1.2', 'x.so.1 -> x.so.1.2', 'x.so.1.2']);
  });

  test('a relative target through its own link is resolved anew on each run, as with ln -srfn', async () => {
    plant(['cur -> r1']);
    for (const target of ['r1/public', 'r1/public/public']) {
      expect(
        await ensureSymlink('cur/public', 'cur', { relative: true, replace: true }),
      ).toMatchObject({ target });
    }
  });

  test.each([301, 302, 303])(
    'a kill at call %i of an undo of backups leaves at most one spare link',
    async (nth) => {
      plant(times(200, (i) => `f${i} = ${i}`));
      const data = {
        links: specs(...times(200, (i) => `f${i} -> t`)),
        options: { ...ALL, durable: true },
      };
      const faults = ['fsync=EIO', `renameat,renameat2,unlinkat@${nth}!KILL`];
      expect((await spawnBody(batch, { mode, data, faults })).status).toBe('SIGKILL');
      expect(tree().filter((entry) => / = /.test(entry))).toHaveLength(200);
      expect(
        tree().filter((entry) => /(~|^\.symlinkat.*) -> /.test(entry)).length,
      ).toBeLessThanOrEqual(1);
    },
  );

  test('replacing one link costs no second look at every directory', async () => {
    notOnShares('counts calls, and there each directory is read', ['smb']);
    const paths = times(300, (i) => `a/b/c/d/e/${i}/l`);
    plant(paths.map((path, i) => `${path} -> ${i ? 't' : 'old'}`));
    const links = specs(...paths.map((path) => `${path} -> t`));
    expect(
      await run(links, { replace: true }, 'openat2@300!touch some', 'openat2@310!touch many'),
    ).toBe('ok');
    expect(['some', 'many'].map(fs.existsSync)).toEqual([true, false]);
  });

  test('a path through a link of /proc goes where the kernel takes it', async () => {
    notOnMac('needs /proc');
    plant(['d/']);
    const fd = fs.openSync('d');

    expect(
      (
        await ensureSymlink(`${process.cwd()}/t`, `/proc/self/fd/${fd}/a/l`, {
          parents: true,
          relative: true,
        })
      ).target,
    ).toBe('../../t');
    fs.renameSync('d/a', 'a');
    fs.rmdirSync('d');
    plant(['d (deleted)/']);
    expect(await codeOf(ensureSymlink('t', `/proc/self/fd/${fd}/l`))).toBe('ENOENT');
    fs.closeSync(fd);
    expect(tree()).toEqual(['a/l -> ../../t', 'd (deleted)/']);
  });

  describe('a system call that reports failure but may have taken effect', () => {
    const exchange = (other) => `o=$(ls -d ${other}) && mv -T d/l t && mv -T $o d/l && mv -T t $o`;
    const ensure = ({ api, data }) =>
      api.ensureSymlink('t', 'd/l', data).then(
        ({ status, previous, backup }) => [status, previous ?? backup].join(' ').trim(),
        (error) => error.message,
      );
    const NO_FLAGS = 'renameat2=EINVAL';

    test.each([
      ['d/l -> old', 'renameat2@1', 'EINTR', exchange('d/.symlinkat-*'), 'replaced old'],
      ['d/l = data', 'renameat2@1', 'EINTR', exchange('d/l~'), 'replaced d/l~'],
      ['d/l -> old', 'renameat@1', 'ENOENT', 'mv -T d/.symlinkat-* d/l', 'replaced old', NO_FLAGS],
      ['d/l = data', 'renameat@2', 'ENOENT', 'mv d/l d/l~', 'replaced d/l~', NO_FLAGS],
      ['d/l -> old', 'unlinkat@1', 'EINTR', 'rm d/.symlinkat-*', 'replaced old'],
      ['d/', 'symlinkat@1', 'EINTR', 'ln -s t d/l', 'created'],
      ['d/l -> old', 'renameat2@1', 'EINTR', 'true', 'replaced old'],
      ['d/', 'symlinkat@1', 'EINTR', 'true', 'created'],
    ])(
      'on %s, ensureSymlink succeeds when %s answers %s after "%s"',
      async (entry, call, code, effect, outcome, ...more) => {
        plant([entry]);
        const faults = [`${call}!${effect}`, `${call}=${code}`, ...more];
        expect(await inChild(ensure, { mode, faults, data: ALL })).toBe(outcome);
        expect(tree()).toEqual(['d/l -> t', ...(entry.includes('=') ? ['d/l~ = data'] : [])]);
      },
    );

    test('a directory and a link that were made by such calls are removed by the undo', async () => {
      const faults = [
        'mkdirat@1!mkdir d',
        'mkdirat@1=EINTR',
        'symlinkat@1!ln -s t d/l',
        'symlinkat@1=EIO',
        'fsync=EIO',
      ];
      expect(await inChild(ensure, { mode, faults, data: { ...ALL, durable: true } })).toMatch(
        /^EIO/,
      );
      expect(tree()).toEqual([]);
    });
  });

  test('new directories that an undo cannot remove are listed in error.leftovers, and the message says so', async () => {
    const body = async ({ api, data, errorOf }) => {
      const { message, leftovers, unreverted } = await errorOf(
        api.ensureSymlinks(data.links, data.options),
      );
      return { message, leftovers, unreverted };
    };
    const data = { links: specs('a/b/l -> t'), options: ALL };
    expect(
      await inChild(body, { mode, data, faults: ['symlinkat=EIO', 'openat2@6+=EMFILE'] }),
    ).toEqual({
      message: expect.stringMatching(/; a new directory, 'a\/b', and 1 more could not be removed$/),
      leftovers: ['a/b', 'a'],
      unreverted: [],
    });
    expect(tree()).toEqual(['a/b/']);
  });

  // The last is a positive return.
  test.each(['ENOSYS', 'EINVAL', 'EOPNOTSUPP', '-1'])(
    'ensureSymlinks works without openat2, where statx answers %s',
    async (answer) => {
      plant(BEFORE);
      expect(
        await run(LINKS, ALL, `statx${answer === '-1' ? '@1+' : ''}=${answer}`, 'openat2=ENOSYS'),
      ).toBe('ok');
      expect(tree()).toEqual(AFTER);
    },
  );
});
