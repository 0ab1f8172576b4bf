// Hostile inputs under a small heap, and how work grows with size. Nothing here is timed.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { growthOf, workOf } from '../support/count.mjs';
import { codeOf, lib, times } from '../support/library.mjs';
import { plant, replant } from '../support/tree.mjs';

const flags = ['--max-old-space-size=256'];
const GROWING = `a${'/x'.repeat(2040)}`;

test('contained, relative and into each judge a link loop that grows by 4 KB in few steps', () => {
  plant([`disk/a -> ${GROWING}`]);
  const { result, steps } = workOf(`
    const code = (call) => { try { call(); return 'ok'; } catch (error) { return error.code; } };
    return [
      code(() => lib.ensureSymlinkSync('${GROWING}', 'a', { contained: true, dryRun: true })),
      code(() => lib.ensureSymlinkSync('disk/a', 'l', { relative: true })),
      lib.listSymlinksSync('disk', { into: 'disk' })[0].state,
    ];`);
  expect(result).toEqual(['ok', 'ELOOP', 'loop']);
  expect(steps).toBeLessThan(500_000);
});

test.each([
  [
    '400 dangling links of 2,000 names',
    times(400, (i) => `l${i} -> ${i}${'/x'.repeat(2000)}`),
    'dangling',
  ],
  [
    '1,000 links into one chain of 4 KB targets',
    [
      ...times(1000, (i) => `l${i} -> c0`),
      ...times(38, (i) => `c${i} -> c${i + 1}${'/x'.repeat(2000)}`),
    ],
    'dangling',
  ],
  [
    '1,000 links into a chain that is followed to its end',
    [
      ...times(1000, (i) => `l${i} -> c0`),
      ...times(10, (i) => `c${i} -> ${'d/../'.repeat(800)}c${i + 1}`),
      'c10 -> /',
      'd/',
    ],
    'ok',
  ],
])('listSymlinks lists %s in a 256 MiB heap', async (_, entries, state) => {
  plant(entries);
  const body = async ({ api }) =>
    [await api.listSymlinks('.'), await api.listSymlinks('.', { into: 'c0' })].map(
      (links) => links.at(-1)?.state,
    );
  expect((await inChild(body, { flags }))[0]).toBe(state);
});

test('a relative target may pass through 1,000 links and no more', async () => {
  plant(times(1001, (i) => `c${i} -> c${i + 1}`));
  const ensure = (target) => lib.ensureSymlink(target, 'l', { relative: true });
  expect([await codeOf(ensure('c0')), (await ensure('c1')).target]).toEqual(['ELOOP', 'c1001']);
});

function plantDeep(depth) {
  const home = process.cwd();
  execFileSync('rm', ['-rf', 'root']);
  for (const name of ['root', ...Array(depth).fill('deep')]) {
    fs.mkdirSync(name);
    process.chdir(name);
  }
  fs.symlinkSync('gone', 'l');
  process.chdir(home);
}

test.each([
  [
    'links in a chain, with relative',
    90,
    (count) =>
      replant(
        times(count, (i) => `c${i} -> c${i + 1}`),
        'root',
      ),
    "lib.ensureSymlinkSync('c0', 'l', { relative: true }).target",
    (count) => `c${count}`,
  ],
  [
    'levels to list',
    1000,
    plantDeep,
    "lib.listSymlinksSync('.')[0].path.length",
    (count) => 5 * count + 1,
  ],
  [
    'old backups of one name',
    500,
    (count) => replant(['f', 'f~', ...times(count, (i) => `f.~${i + 1}~`)], 'root'),
    "lib.ensureSymlinkSync('t', 'f', { backup: true }).backup",
    (count) => `f.~${count + 1}~`,
  ],
])('ten times the %s take about ten times the work', (_, size, prepare, call, expected) => {
  const [small, large] = [size, 10 * size].map((count) => {
    prepare(count);
    const work = workOf(`process.chdir('root'); return ${call};`);
    expect(work.result).toBe(expected(count));
    return work;
  });
  expect(growthOf(small, large)).toBeLessThan(13);
});

test('a recursive mkdirat does work in proportion to its names', () => {
  const [small, large] = [100, 400].map((count) =>
    workOf(
      `lib.mkdiratSync(lib.openDirectorySync('.', { beneath: true }), 'd${count}/'.repeat(${count}), { recursive: true })`,
    ),
  );
  expect(growthOf(small, large)).toBeLessThan(5);
});

test('a recursive rm does work in proportion to the tree', () => {
  const [small, large] = [20, 80].map((count) => {
    plant(times(count * 100, (i) => `top/${'d/'.repeat(i % count)}${i}`));
    return workOf(
      `lib.confinedFs(lib.openDirectorySync('.', { beneath: true })).rmSync('top', { recursive: true })`,
    );
  });
  expect([fs.existsSync('top'), growthOf(small, large) < 5]).toEqual([false, true]);
});
