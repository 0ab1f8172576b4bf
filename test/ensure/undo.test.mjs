import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, needMounts, spawnBody } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES, times } from '../support/library.mjs';
import { plant, replant, specs, tree } from '../support/tree.mjs';

const ALL = { replace: true, backup: true, parents: true };
const BEFORE = ['a/dir/f = kept', 'a/old -> 1', 'b/file = kept', 'b/old -> 2', 'same -> t'];
const LINKS = specs(
  ...['a/new', 'a/old', 'a/dir', 'b/old', 'b/file', 'p/q/new', 'p/r/new', 'same'].map(
    (path) => `${path} -> t`,
  ),
);
const AFTER = [
  ...LINKS.map(({ path }) => `${path} -> t`),
  'a/dir~/f = kept',
  'b/file~ = kept',
].sort();

function runBatch({ api, data, withDirectory }) {
  return withDirectory('root', { beneath: data.beneath }, (dir) =>
    api.ensureSymlinks(data.links, { ...data.options, dir }).then(
      () => 'ok',
      (error) => ({
        codes: [...new Set(error.errors.map(({ code }) => code))],
        unreverted: error.unreverted,
      }),
    ),
  );
}

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlinks } = apiFor(mode);
  const beneath = mode === 'sync';

  test.each([
    ['with RENAME_EXCHANGE', 'symlinkat,mkdirat,renameat2,unlinkat,fsync', []],
    ['without it', 'symlinkat,mkdirat,renameat,unlinkat,fsync', ['renameat2=EINVAL']],
  ])(
    'a batch that fails at any one of its writes leaves the tree as before, %s',
    async (_, writes, more) => {
      const data = { links: LINKS, options: { ...ALL, durable: true }, beneath };
      let failures = 0;
      for (let nth = 1; nth === 1 || fs.existsSync(`reached${nth - 1}`); nth++) {
        replant(BEFORE, 'root');
        const outcome = await inChild(runBatch, {
          mode,
          data,
          faults: [`${writes}@${nth}=EIO`, `${writes}@${nth}!touch reached${nth}`, ...more],
        });
        // The batch gets past some failures, such as that of removing a spare link.
        const expected =
          outcome === 'ok' ? ['ok', AFTER] : [{ codes: ['EIO'], unreverted: [] }, BEFORE];
        expect([nth, outcome, tree('root')]).toEqual([nth, ...expected]);
        if (outcome !== 'ok') failures++;
      }
      expect(failures).toBeGreaterThanOrEqual(20);
    },
  );

  test.each([1, 17, 60])(
    'a wide batch that fails at write %i leaves the tree as before',
    async (nth) => {
      const entries = times(20, (i) => `d${i}/`).sort();
      plant(entries, 'root');
      const data = { links: specs(...times(60, (i) => `d${i % 20}/l${i} -> t`)), beneath };
      const outcome = await inChild(runBatch, { mode, data, faults: [`symlinkat@${nth}=EDQUOT`] });
      expect([outcome, tree('root')]).toEqual([{ codes: ['EDQUOT'], unreverted: [] }, entries]);
    },
  );

  test('a batch that runs out of inodes at any point leaves the tree as before', async (context) => {
    needMounts(context);
    const body = async ({ api, codeOf, data, fs, plant, tree }) => {
      plant(data.entries, 'm/root');
      fs.mkdirSync('m/filler');
      let fillers = 0;
      while (fs.statfsSync('m').ffree > 0) fs.writeFileSync(`m/filler/${fillers++}`, '');
      process.chdir('m/root');
      const outcomes = [];
      while (outcomes.at(-1)?.[0] !== 'ok') {
        const codes = await codeOf(api.ensureSymlinks(data.links, data.options));
        outcomes.push([codes.split(',')[0], tree()]);
        fs.unlinkSync(`../filler/${--fillers}`);
      }
      return outcomes;
    };
    const mount = 'mkdir m && mount -t tmpfs -o nr_inodes=40 none m';
    const outcomes = await inChild(body, {
      mode,
      mount,
      data: { entries: BEFORE, links: LINKS, options: ALL },
    });
    expect(outcomes.pop()).toEqual(['ok', AFTER]);
    expect(outcomes.length).toBeGreaterThanOrEqual(8);
    expect(outcomes).toEqual(outcomes.map(() => ['ENOSPC', BEFORE]));
  });

  test.each(['an abort', 'a throw'])(
    '%s at any report of progress leaves the tree as before',
    async (how) => {
      const reason = new Error('enough');
      plant(BEFORE);
      const links = [
        ...LINKS,
        ...specs(...times(1500, (i) => `many/d${i % 100 ? 0 : i}/l${i} -> t`)),
      ];
      let nth = 1;
      for (; ; nth++) {
        const controller = new AbortController();
        let reports = 0;
        const onProgress = () => {
          if (++reports !== nth) return;
          if (how === 'a throw') throw reason;
          controller.abort(reason);
        };
        const outcome = await ensureSymlinks(links, {
          ...ALL,
          signal: controller.signal,
          onProgress,
        }).catch((error) => error);
        if (reports < nth) break;
        expect(outcome).toBe(reason);
        expect(tree()).toEqual(BEFORE);
      }
      expect(nth).toBeGreaterThan(4);
    },
  );

  test('a signal that has already aborted stops even an empty batch', async () => {
    for (const links of [[], specs('l -> t')]) {
      await expect(ensureSymlinks(links, { signal: AbortSignal.abort('why') })).rejects.toBe('why');
    }
    expect(tree()).toEqual([]);
  });

  test('an undo leaves what others have changed since, and reports it', async () => {
    plant(['a/old -> 1', 'a/file = kept'], 'root');
    const meddle =
      'cd root && rm a/new a/old a/file a/gone && echo theirs > a/new && ln -s theirs a/old && ln -s theirs a/file && touch p/theirs';
    const links = specs('p/l -> t', 'a/new -> t', 'a/gone -> t', 'a/old -> t', 'a/file -> t');
    // The third sync is the last, after the new directory's parent and one of the two others.
    const faults = [`fsync@3!${meddle}`, 'fsync@3=EIO'];
    const { unreverted } = await inChild(runBatch, {
      mode,
      faults,
      data: { links, options: { ...ALL, durable: true } },
    });
    expect(tree('root')).toEqual([
      'a/file -> theirs',
      'a/file~ = kept',
      'a/new = theirs\n',
      'a/old -> theirs',
      'p/theirs',
    ]);
    expect(unreverted).toEqual([
      { ...links[1], status: 'created' },
      { ...links[3], status: 'replaced', previous: '1' },
      { ...links[4], status: 'replaced', backup: 'a/file~' },
    ]);
  });

  test('an undo that fails is reported', async () => {
    plant(['old -> 1'], 'root');
    const data = { links: specs('old -> t'), options: { ...ALL, durable: true } };
    expect(
      await inChild(runBatch, { mode, data, faults: ['fsync=EIO', 'symlinkat@2+=EROFS'] }),
    ).toEqual({
      codes: ['EIO'],
      unreverted: [{ path: 'old', target: 't', status: 'replaced', previous: '1' }],
    });
  });

  test('a spare link that cannot be removed is named', async () => {
    plant(['l -> old']);
    const body = ({ api }) => api.ensureSymlink('t', 'l', { replace: true }).catch(String);
    const [, spare] = /a spare link, '(.*)', could not/.exec(
      await inChild(body, { mode, faults: ['unlinkat=EIO'] }),
    );
    expect(tree()).toEqual([`${spare} -> t`, 'l -> old']);
  });

  test('after an abort, what could not be undone is a warning', async () => {
    const body = ({ api, codeOf, specs }) => {
      const controller = new AbortController();
      return codeOf(
        api.ensureSymlinks(specs('l -> t'), {
          signal: controller.signal,
          onProgress: () => controller.abort(),
        }),
      );
    };
    const { stderr } = await spawnBody(body, { mode, faults: ['unlinkat=EIO'] });
    expect(stderr).toMatch(/SYMLINKAT_UNREVERTED.*the change to 'l' could not be undone/);
    expect(tree()).toEqual(['l -> t']);
  });

  test('an undo follows a directory that was renamed, and spares its successor', async () => {
    plant(['d/']);
    const onProgress = () => {
      fs.renameSync('d', 'moved');
      plant(['d/l -> t']);
      throw new Error('stop');
    };
    await errorOf(ensureSymlinks(specs('d/l -> t'), { onProgress }));
    expect(tree()).toEqual(['d/l -> t', 'moved/']);
  });

  test('in a batch too wide to keep its directories, an undo still spares a successor', async () => {
    plant(times(30, (i) => `d${i}/`));
    const body = ({ api, codeOf, fs, plant, specs, times }) => {
      const onProgress = (done, total) => {
        if (done < total) return;
        fs.renameSync('d29', 'moved');
        plant(['d29/l -> t']);
        throw new Error('stop');
      };
      return codeOf(api.ensureSymlinks(specs(...times(30, (i) => `d${i}/l -> t`)), { onProgress }));
    };
    expect((await spawnBody(body, { mode })).stderr).toContain("'d29/l' could not be undone");
    expect(tree().filter((entry) => entry.includes('->'))).toEqual(['d29/l -> t', 'moved/l -> t']);
  });

  test.each([
    [3001, []],
    [3002, []],
    [3003, []],
    [6001, ['renameat2=EINVAL']],
  ])(
    'after SIGKILL at write %i each link is old or new, and a second run finishes %j',
    async (nth, more) => {
      const paths = times(4000, (i) => `d${i % 20}/l${i}`);
      plant(
        paths.map((path) => `${path} -> old`),
        'root',
      );
      const links = specs(...paths.map((path) => `${path} -> new`));
      const faults = [...more, `symlinkat,renameat,renameat2,unlinkat@${nth}!kill -KILL $PID`];
      const { status } = await spawnBody(runBatch, { mode, faults, data: { links, options: ALL } });
      expect(status).toBe('SIGKILL');
      process.chdir('root');
      expect(new Set(paths.map((path) => fs.readlinkSync(path)))).toEqual(new Set(['old', 'new']));
      expect(await codeOf(ensureSymlinks(links, ALL))).toBe('ok');
      expect(new Set(paths.map((path) => fs.readlinkSync(path)))).toEqual(new Set(['new']));
      expect(tree().filter((entry) => entry.includes('/.symlinkat-')).length).toBeLessThanOrEqual(
        1,
      );
    },
  );
});
