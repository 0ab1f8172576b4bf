import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES, withDirectory } from '../support/library.mjs';
import { mountedAs } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';

const paths = (links) => links.map(({ path }) => path);

describe.each(MODES)('updateSymlinks, %s', (mode) => {
  const { updateSymlinks } = apiFor(mode);

  test.each([{}, { beneath: true }, { root: true }])(
    'links that match the old list are removed or repointed, and everything else is left, on a handle with %j',
    async (kind) => {
      const others = ['dir/', 'file = data', 'theirs -> u'];
      plant([...others, 'drop -> t', 'move -> t', 'stay -> t']);
      const before = specs(
        ...[
          'dir',
          'drop',
          './drop',
          'file',
          'file/l',
          'gone',
          'gone/l',
          'move',
          'stay',
          'theirs',
        ].map((path) => `${path} -> t`),
      );
      const after = specs('move -> u', 'new -> t', 'stay -> t');
      await withDirectory('.', kind, async (dir) => {
        const planned = await updateSymlinks(before, after, { dir, dryRun: true });
        const result = await updateSymlinks(before.values(), after, { dir });
        expect(result).toStrictEqual({
          links: [
            { ...after[0], status: 'replaced', previous: 't' },
            { ...after[1], status: 'created' },
            { ...after[2], status: 'unchanged' },
          ],
          removed: [before[1]],
          left: [before[0], before[3], before[9]],
        });
        expect(planned).toEqual(result);
        expect(tree()).toEqual([...others, 'move -> u', 'new -> t', 'stay -> t'].sort());
        expect(await codeOf(updateSymlinks(before, specs('theirs -> v'), { dir }))).toBe('EEXIST');
        await updateSymlinks(after, [], { dir });
      });
      expect(tree()).toEqual(others);
    },
  );

  test('with relative, a link of the old list is recognised by the target that would be stored', async () => {
    const links = specs('bin/a -> store/a', 'bin/b -> bin/a');
    await updateSymlinks([], links, { relative: true, parents: true });
    expect(paths((await updateSymlinks(links, [])).left)).toEqual(['bin/a', 'bin/b']);
    expect((await updateSymlinks(links, [], { relative: true })).removed).toEqual(links);
    expect(tree()).toEqual(['bin/']);
  });

  test('a link to a directory can become a directory of links and back, and a rerun removes nothing through the link', async () => {
    const store = ['a/bin/x -> ../../a/bin/x', 'b/bin/y'];
    plant([...store, 'usr/bin -> ../a/bin']);
    const folded = specs('usr/bin -> ../a/bin');
    const unfolded = specs('usr/bin/x -> ../../a/bin/x', 'usr/bin/y -> ../../b/bin/y');
    for (const removed of [folded, []]) {
      expect((await updateSymlinks(folded, unfolded, { parents: true })).removed).toEqual(removed);
      expect(tree()).toEqual([
        ...store,
        'usr/bin/x -> ../../a/bin/x',
        'usr/bin/y -> ../../b/bin/y',
      ]);
    }
    for (const removed of [unfolded, []]) {
      expect(await updateSymlinks(unfolded, folded, { backup: true })).toMatchObject({
        removed,
        left: [],
      });
      expect(tree()).toEqual([...store, 'usr/bin -> ../a/bin', 'usr/bin~/']);
    }
  });

  test('a path may pass through a link that is in both lists, and mustExist counts removed links as gone', async () => {
    plant(['cur -> r1', 'r1/old -> t', 'lib -> r1']);
    const before = specs('cur -> r1', 'cur/old -> t', 'lib -> r1');
    expect(await codeOf(updateSymlinks(before, specs('l -> lib'), { mustExist: true }))).toBe(
      'ENOENT',
    );
    await updateSymlinks(before, specs('cur/new -> t', 'cur -> r1'));
    expect(tree()).toEqual(['cur -> r1', 'r1/new -> t', 'r1/old -> t']);
  });

  test('an old path that leaves a confined handle, or cannot be looked at, is a fault', async () => {
    plant(['l -> t', 'root/l -> t']);
    const error = await withDirectory('root', { beneath: true }, (dir) =>
      errorOf(updateSymlinks(specs('l -> t', '../l -> t'), [], { dir })),
    );
    expect(error.message).toMatch(
      /^EXDEV: cannot remove link '..\/l' -> 't'.*nothing was changed$/,
    );
    plant(['closed/l -> t', 'fixed/l -> t']);
    fs.chmodSync('closed', 0o600);
    fs.chmodSync('fixed', 0o555);
    const body = ({ api, codeOf, specs }) =>
      codeOf(api.updateSymlinks(specs('l -> t', 'closed/l -> t', 'fixed/l -> t'), []));
    // On a share only a write shows that `fixed` may not be written.
    expect(await inChild(body, { mode, unprivileged: true })).toBe(
      mountedAs ? 'EACCES' : 'EACCES,EACCES',
    );
    expect(['l', 'root/l'].map((path) => fs.readlinkSync(path))).toEqual(['t', 't']);
  });

  test('each error about a new link has its index, also when its write fails', async () => {
    plant(['root/file']);
    const [before, after] = [
      specs('../l -> t'),
      specs('a -> t', 'file -> t', 'b -> t', 'file -> t'),
    ];
    const { errors } = await withDirectory('root', { beneath: true }, (dir) =>
      errorOf(updateSymlinks(before, after, { dir })),
    );
    expect(errors.map(({ index }) => index)).toEqual([undefined, 1, 3]);
    const body = ({ api, specs }) =>
      api
        .ensureSymlinks(specs('a -> t', 'b -> t', 'c -> t'))
        .catch(({ errors }) => errors[0].index);
    expect(await inChild(body, { mode, faults: ['symlinkat@3=EIO'] })).toBe(2);
  });

  const update = ({ api, data, specs }) =>
    api.updateSymlinks(specs('l -> t'), specs(...data), { durable: true }).then(
      ({ removed, left }) => `${removed.length} removed, ${left.length} left`,
      ({ message, unrestored }) => ({ message, unrestored }),
    );

  const ARRIVALS = [
    ['rm l && printf data > l', 'l = data'],
    ['rm l && mkdir l', 'l/'],
    ['ln -sfn theirs l', 'l -> theirs'],
  ];

  test.each(ARRIVALS)(
    'what another writer puts at the path with "%s" just before a removal is kept',
    async (meddle, entry) => {
      plant(['l -> t']);
      expect(await inChild(update, { mode, data: [], faults: [`renameat@1!${meddle}`] })).toBe(
        '0 removed, 1 left',
      );
      expect(tree()).toEqual([entry]);
    },
  );

  test.each(ARRIVALS)(
    'what another writer puts at the path with "%s" just before a repoint is kept',
    async (meddle, entry) => {
      plant(['l -> t']);
      const { message } = await inChild(update, {
        mode,
        data: ['l -> u'],
        faults: [`renameat2@1!${meddle}`],
      });
      expect([message.slice(0, 6), tree()]).toEqual(['EEXIST', [entry]]);
    },
  );

  test('a removed link that cannot be put back is reported', async () => {
    plant(['l -> t']);
    expect(await inChild(update, { mode, data: ['m -> t'], faults: ['symlinkat=EIO'] })).toEqual({
      message: expect.stringMatching(/the change to 'l' could not be undone$/),
      unrestored: specs('l -> t'),
    });
  });
});
