import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, needMounts } from '../support/child.mjs';
import { apiFor, errorOf, MODES, times } from '../support/library.mjs';
import { hasExchange } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { AFTER, ALL, BEFORE, LINKS, runBatch } from './mixed.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlinks } = apiFor(mode);
  const beneath = mode === 'sync';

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

  test('an undo keeps a directory that another process has put in place of a directory that the batch made', async () => {
    const onProgress = () => {
      fs.renameSync('d', 'moved');
      fs.mkdirSync('d');
      throw new Error('stop');
    };
    const error = await errorOf(ensureSymlinks(specs('d/l -> t'), { parents: true, onProgress }));
    expect(error).toMatchObject({
      name: 'BatchError',
      cause: { message: 'stop' },
      leftovers: ['d'],
    });
    expect(tree()).toEqual(['d/', 'moved/']);
  });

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

  test('a change that the undo fails to take back is listed in error.unreverted', async () => {
    plant(['old -> 1'], 'root');
    const data = { links: specs('old -> t'), options: { ...ALL, durable: true } };
    expect(
      await inChild(runBatch, { mode, data, faults: ['fsync=EIO', 'symlinkat@2+=EROFS'] }),
    ).toEqual({
      codes: ['EIO'],
      unreverted: [{ path: 'old', target: 't', status: 'replaced', previous: '1' }],
    });
  });

  test('the error names a spare link that cannot be removed', async () => {
    plant(['l -> old']);
    const body = ({ api }) => api.ensureSymlink('t', 'l', { replace: true }).catch(String);
    const [, spare] = /a spare link, '(.*)', could not/.exec(
      await inChild(body, {
        mode,
        faults: ['unlinkat=EIO', ...(hasExchange ? [] : ['renameat=EIO'])],
      }),
    );
    expect(tree()).toEqual([`${spare} -> t`, 'l -> old']);
  });

  test('an abort that cannot be wholly undone is a BatchError, with the reason as its cause', async () => {
    const body = async ({ api, errorOf, specs }) => {
      const controller = new AbortController();
      const options = { signal: controller.signal, onProgress: () => controller.abort('why') };
      const { name, message, cause, errors, unreverted } = await errorOf(
        api.ensureSymlinks(specs('l -> t'), options),
      );
      return { name, message, cause, errors, unreverted };
    };
    expect(await inChild(body, { mode, faults: ['unlinkat=EIO'] })).toEqual({
      name: 'BatchError',
      message: "the call was aborted; the change to 'l' could not be undone",
      cause: 'why',
      errors: [],
      unreverted: [{ path: 'l', target: 't', status: 'created' }],
    });
    expect(tree()).toEqual(['l -> t']);
  });

  test('an undo follows a directory that was renamed, and leaves alone the directory that took its name', async () => {
    plant(['d/']);
    const onProgress = () => {
      fs.renameSync('d', 'moved');
      plant(['d/l -> t']);
      throw new Error('stop');
    };
    await errorOf(ensureSymlinks(specs('d/l -> t'), { onProgress }));
    expect(tree()).toEqual(['d/l -> t', 'moved/']);
  });

  test('in a batch with too many directories to keep open, an undo still leaves alone a directory that took the name of a renamed one', async () => {
    plant(times(30, (i) => `d${i}/`));
    const body = ({ api, fs, plant, specs, times }) => {
      const onProgress = (done, total) => {
        if (done < total) return;
        fs.renameSync('d29', 'moved');
        plant(['d29/l -> t']);
        throw new Error('stop');
      };
      return api
        .ensureSymlinks(specs(...times(30, (i) => `d${i}/l -> t`)), { onProgress })
        .catch(String);
    };
    expect(await inChild(body, { mode })).toContain("'d29/l' could not be undone");
    expect(tree().filter((entry) => entry.includes('->'))).toEqual(['d29/l -> t', 'moved/l -> t']);
  });
});
