import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, needMounts } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, MODES, withDirectory } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { plant, specs, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks } = apiFor(mode);

  test('relative stores what ln -srT stores for a target through a loop, and refuses a loop that grows', async () => {
    needs('gnu');
    plant(['a -> b', 'b -> c', 'c -> a', 'grows -> grows/x']);
    spawnSync('ln', ['-srT', 'a/x', 'theirs']);
    expect((await ensureSymlink('a/x', 'ours', { relative: true })).target).toBe(
      fs.readlinkSync('theirs'),
    );
    expect(await codeOf(ensureSymlink('grows', 'l', { relative: true }))).toBe('ELOOP');
  });

  test('relative works from where the directory of dir is after a rename', async () => {
    plant(['old/', 'deep/er/']);
    await withDirectory('old', {}, async (dir) => {
      fs.renameSync('old', 'deep/er/new');
      const result = await ensureSymlink(`${process.cwd()}/t`, 'l', { dir, relative: true });
      expect(result.target).toBe('../../../t');
    });
  });

  test('a relative target through another link of the batch is the same on every run', async () => {
    const links = specs('a/first -> b/mid', 'b/mid -> lib/real', 'c/last -> b/mid/x');
    for (const status of ['created', 'unchanged']) {
      const results = await ensureSymlinks(links, { relative: true, parents: true });
      expect(results.map((result) => result.status)).toEqual(Array(3).fill(status));
    }
    expect(tree()).toEqual([
      'a/first -> ../lib/real',
      'b/mid -> ../lib/real',
      'c/last -> ../lib/real/x',
    ]);
  });

  test('a relative target through a link that is repointed later in the batch is ELOOP', async () => {
    plant(['current -> old']);
    const links = specs('previous -> current', 'current -> new');
    const options = { relative: true, replace: true };
    expect((await errorOf(ensureSymlinks(links, options))).errors).toMatchObject([
      { code: 'ELOOP', dest: 'previous' },
    ]);
    await ensureSymlinks(links.toReversed(), options);
    expect(tree()).toEqual(['current -> new', 'previous -> new']);
  });

  test('relative works without /proc, also where it needs the path of a descriptor', async (context) => {
    needMounts(context);
    plant(['d/e/']);
    const body = ({ api, withDirectory }) =>
      withDirectory('d', {}, (dir) => {
        const target = (path, options) =>
          api
            .ensureSymlink(path, 'e/l', { ...options, relative: true, parents: true, dryRun: true })
            .then(
              (result) => result.target,
              (error) => error.code,
            );
        return Promise.all([
          target(`${process.cwd()}/t`),
          target('t', { dir }),
          target('../t', { dir }),
        ]);
      });
    // Only the descriptors are hidden, so that the rest of /proc still serves Node.
    const mount = 'mount -t tmpfs none /proc/$$/fd';
    expect(await inChild(body, { mode, mount })).toEqual(['../t', '../t', '../../t']);
  });
});
