// Whole jobs, judged by other programs and by this system's own links.
import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { lib, withDirectory } from '../support/library.mjs';
import { plainPath, randomTree, seeded } from '../support/random.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';
import { recipe, succeeds } from './untidy.mjs';

test('the link farm recipe gives the link texts of stow --no-folding after stow, restow and unstow', async (context) => {
  need(context, spawnSync('stow', ['--version']).status === 0, 'needs GNU Stow');
  const [script, uninstall] = recipe('A link farm', 'sh');
  const STORE = [
    'a/bin/a',
    'a/top',
    'a/share/x/y z/deep',
    'b/bin/b',
    'b/lib/z.1',
    'b/lib/z -> z.1',
    'b/lib64 -> lib',
  ];
  for (const side of ['ours', 'stow']) {
    plant([...STORE.map((entry) => `store/${entry}`), 'local/bin/other -> x'], side);
  }
  const links = (side) => tree(`${side}/local`).filter((entry) => !entry.endsWith('/'));
  async function both(change, ours, flag, count) {
    await succeeds(shell(`set -e; cd ours; ${change}; ${ours}`));
    await succeeds(
      shell(`set -e; cd stow; ${change}; stow --no-folding -d store -t local ${flag} a b`),
    );
    expect(links('ours')).toEqual(links('stow'));
    expect(links('ours')).toHaveLength(count);
  }
  await both(':', script, '--stow', 8);
  await both('rm store/a/bin/a store/b/lib/z; touch store/a/bin/new', script, '--restow', 7);
  await both(':', uninstall, '--delete', 1);
});

/** The links that a path passes through with `top` as `/`, and then where it ends. */
function hops(top, path) {
  const passed = [];
  let at = '/';
  for (const ahead = path.split('/'); ahead.length > 0 && passed.length <= 40;) {
    const next = posix.join(at, ahead.shift());
    if (fs.lstatSync(bytes(top + next), { throwIfNoEntry: false })?.isSymbolicLink()) {
      const text = fs.readlinkSync(bytes(top + next), 'latin1');
      passed.push(next);
      ahead.unshift(...text.split('/'));
      if (text.startsWith('/')) at = '/';
    } else at = next;
  }
  return [...passed, at].join(' ');
}

test('a copy of the links of /usr and /etc, made relative, resolves hop for hop as before', async () => {
  const copy = `find /usr /etc -type d ! -readable -prune -o -type l -printf '%l\\0%p\\0' > list
    find / -maxdepth 1 -type l -printf '%l\\0%p\\0' >> list
    mkdir image && symlinkat --root image -p0 --from list`;
  expect(await shell(`set -e; ${copy}`)).toEqual(SILENT);
  const split = () => tree('image').map((entry) => entry.split(' -> '));
  const look = async () => ({
    hops: split().map(([path]) => hops('image', path)),
    states: await withDirectory('image', { root: true }, async (dir) =>
      (await lib.listSymlinks('.', { dir })).map(({ state }) => state),
    ),
  });
  const absolute = () =>
    split().filter(([, text]) => text.startsWith('/') && text !== '/dev/null').length;
  const before = await look();
  expect(absolute()).toBeGreaterThan(50);

  expect(await symlinkat(['--root', 'image', '--make-relative'])).toEqual(SILENT);
  expect([absolute(), await look()]).toEqual([0, before]);
  const inodes = async () => (await shell("find image -printf '%i %C@ %l\\n'")).stdout;
  const once = await inodes();
  expect(await symlinkat(['--root', 'image', '--make-relative'])).toEqual(SILENT);
  expect(await inodes()).toBe(once);
});

test('--audit --remove removes the dangling links that symlinks -d does', async (context) => {
  need(context, spawnSync('sh', ['-c', 'command -v symlinks']).status === 0, 'needs symlinks');
  // symlinks cancels 'name/..' by its text, and so passes links that the kernel finds dangling.
  const target = fc
    .tuple(fc.constantFrom('', '../', './'), plainPath(2))
    .map((parts) => parts.join(''));
  const trees = fc.sample(randomTree(target), seeded(200));
  const plantAll = (side) => trees.forEach((entries, at) => plant(entries, `${side}/${at}/n`));
  ['ours', 'theirs'].forEach(plantAll);
  const before = tree('ours').length;
  expect((await symlinkat(['--audit', '--remove', '-f', 'ours'])).status).toBe(0);
  await succeeds(shell('symlinks -rd theirs'));
  expect(tree('ours')).toEqual(tree('theirs'));
  expect(before - tree('ours').length).toBeGreaterThan(30);
  expect(tree('ours').join()).toContain(' -> ');
});
