import fs from 'node:fs';
import { expect, test } from 'vitest';
import { pnpmInstall } from '../../scripts/pnpm-install.mjs';
import { inChild, spawnBody } from '../support/child.mjs';
import { shell, SILENT } from '../support/command.mjs';
import { growthOf, workOf } from '../support/count.mjs';
import { lib, MODES, times, withDirectory } from '../support/library.mjs';
import { plant, replant, tree } from '../support/tree.mjs';

const KERNELS = MODES.flatMap((mode) => [
  [mode, []],
  [mode, ['openat2=ENOSYS']],
]);

test("the listing of /usr equals GNU find's, link for link and state for state", async () => {
  const unreadable = (await shell("find /usr -type d ! -readable -prune -printf '%f\\n'")).stdout;
  const exclude = unreadable.split('\n').filter(Boolean);
  const prune = exclude.map((name) => `-name '${name}' -type d -prune -o`).join(' ');
  const { raw } = await shell(`find /usr ${prune} -type l -printf '%p\\0%l\\0%Y\\0'`);
  const states = { N: 'dangling', L: 'loop', '?': 'unknown' };
  const found = [...raw.toString('latin1').matchAll(/([^\0]*\0[^\0]*\0)(.)\0/g)].map(
    ([, link, type]) => link + (states[type] ?? 'ok'),
  );
  const text = (name) => Buffer.from(name).toString('latin1');
  const listed = await lib.listSymlinks('/usr', { exclude });
  expect(
    listed.map(({ path, target, state }) => `${text(path)}\0${text(target)}\0${state}`),
  ).toEqual(found.sort());
  expect(found.length).toBeGreaterThan(100);

  const flags = exclude.map((name) => `--exclude '${name}'`).join(' ');
  expect(
    await shell(`mkdir copy; symlinkat -C /usr --list ${flags} | symlinkat -C copy -p --from -`),
  ).toEqual(SILENT);
  expect(tree('copy')).toEqual(
    listed.map(({ path, target }) => `${text(path).slice(5)} -> ${text(target)}`).sort(),
  );
});

test('every link of a real pnpm install is contained and leads somewhere', async () => {
  await withDirectory(pnpmInstall(), {}, async (dir) => {
    const links = await lib.listSymlinks('.', { dir });
    const results = await lib.ensureSymlinks(links, {
      dir,
      contained: true,
      mustExist: true,
      dryRun: true,
    });
    expect(results.filter(({ status }) => status === 'unchanged').length).toBe(links.length);
    expect(links.length).toBeGreaterThan(300);
  });
});

test.each(KERNELS)(
  'a tree 2,000 deep is listed under 128 descriptors: %s %j',
  async (mode, faults) => {
    const home = process.cwd();
    for (let depth = 1; depth <= 2000; depth++) {
      fs.mkdirSync('deep');
      process.chdir('deep');
      if (depth % 500 === 0) fs.symlinkSync(depth === 2000 ? '../gone' : '../deep', 'l');
    }
    process.chdir(home);
    const body = async ({ api }) =>
      (await api.listSymlinks('.')).map(({ path, state }) => `${path.length} ${state}`);
    expect(await inChild(body, { mode, faults, descriptors: 128 })).toEqual([
      '10001 dangling',
      '7501 ok',
      '5001 ok',
      '2501 ok',
    ]);
  },
);

test.each(KERNELS)(
  'while a directory is swapped for a link that leads out, a confined listSymlinks lists nothing outside: %s %j',
  async (mode, faults) => {
    plant(['root/d/sub/l -> inside', 'root/evil -> ../sibling', 'sibling/sub/l -> secret']);
    const swap = ({ fs }) => {
      for (;;) {
        for (const name of ['d', 'evil']) {
          fs.renameSync(`root/${name}`, 'root/way');
          for (let i = Math.random() * 200; i > 0; i--) fs.lstatSync('root/way');
          fs.renameSync('root/way', `root/${name}`);
        }
      }
    };
    let swapper;
    const swapping = spawnBody(swap, { onStart: (child) => (swapper = child) });
    const body = ({ api, withDirectory }) =>
      withDirectory('root', { beneath: true }, async (dir) => {
        const seen = new Set();
        for (let round = 0; round < 3000 || !seen.has('way/sub/l inside'); round++) {
          for (const { path, target } of await api.listSymlinks('.', { dir })) {
            seen.add(`${path} ${target}`);
          }
        }
        return [...seen].join();
      });
    try {
      const seen = await inChild(body, { mode, faults });
      expect(seen).toContain('way ../sibling');
      expect(seen).not.toContain('secret');
    } finally {
      swapper.kill('SIGKILL');
      await swapping;
    }
  },
);

test.each([
  ['named paths with depth 0', 50_000, 'lib.listSymlinksSync(paths, { depth: 0 }).length', 1],
  ['skipped paths', 10_000, "lib.listSymlinksSync('.', { skip: paths }).length", 0],
])(
  'in listSymlinksSync, ten times the %s take about ten times the work, in 64 descriptors',
  (_, most, call, share) => {
    const [few, many] = [most / 10, most].map((count) => {
      replant(
        times(count, (i) => `d${i % (count / 10)}/l${i} -> t`),
        'root',
      );
      const work = workOf(`process.chdir('root');
      const paths = Array.from({ length: ${count} }, (_, i) => 'd' + (i % ${count / 10}) + '/l' + i);
      return ${call};`);
      expect(work.result).toBe(share * count);
      return work;
    });
    // Sorting adds a little. Anything quadratic would take a hundred times.
    expect(growthOf(few, many)).toBeLessThan(20);
  },
);
