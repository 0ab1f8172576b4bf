// Large and hostile inputs under a small heap, and how work grows with size. Nothing here is timed.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, need } from './support/child.mjs';
import { shell, SILENT } from './support/command.mjs';
import { growthOf, workOf } from './support/count.mjs';
import { times } from './support/library.mjs';
import { plant, replant, tree } from './support/tree.mjs';

const SMALL_HEAP = '--max-old-space-size=256';
const flags = [SMALL_HEAP];
const TOO_SMALL =
  /heap of 256 MiB is too small.*nothing was changed.*NODE_OPTIONS=--max-old-space-size=1024/;
const GROWING = `a${'/x'.repeat(2040)}`;

test('a loop that grows by 4 KB gets its verdict in few steps', () => {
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
])('%s are listed', async (_, entries, state) => {
  plant(entries);
  const body = async ({ api }) =>
    [await api.listSymlinks('.'), await api.listSymlinks('.', { into: 'c0' })].map(
      (links) => links.at(-1)?.state,
    );
  expect((await inChild(body, { flags }))[0]).toBe(state);
});

describe('in memory', () => {
  const onTmpfs = (script) =>
    shell(
      `export -f symlinkat; mkdir m; unshare -m bash -ec 'mount -t tmpfs -o nr_inodes=0 none m; cd m; ${script}'`,
      { env: { NODE_OPTIONS: SMALL_HEAP } },
    );
  const writeList = (name, count, prefix) =>
    fs.writeFileSync(
      name,
      JSON.stringify(
        times(count, (i) => ({
          path: `farm/d${Math.floor(i / 500)}/link-${i}`,
          target: `../../${prefix}/package-${i}`,
        })),
      ),
    );

  test('the command makes 500,000 links and repoints them', async (context) => {
    need(context, process.getuid() === 0, 'needs root, to mount a tmpfs');
    writeList('old', 500_000, 'old');
    writeList('new', 500_000, 'new');
    const script =
      'symlinkat -p --from ../old; symlinkat -f --json --from ../new > ../out; find . -lname "*/new/*" | wc -l';
    expect(await onTmpfs(script)).toEqual({ ...SILENT, stdout: '500000\n' });
  });

  test.each([1_000_000, 2_000_001])(
    'it refuses %i before any write, and names the cure',
    async (count) => {
      writeList('list', count, 'store');
      const run = (heap) =>
        shell('symlinkat -p --dry-run --from list | tail -1', { env: { NODE_OPTIONS: heap } });
      const { status, stderr } = await shell('symlinkat -p --from list', {
        env: { NODE_OPTIONS: SMALL_HEAP },
      });
      expect([status, stderr, fs.readdirSync('.')]).toEqual([
        1,
        expect.stringMatching(TOO_SMALL),
        ['list'],
      ]);
      const cured = await run(/NODE_OPTIONS=(\S+)/.exec(stderr)[1]);
      expect(cured.stdout + cured.stderr).toMatch(/^1000000 to create|more than 2000000 links/);
    },
  );
});

test.each([
  ['2,000,000 links', 2_000_000, 1, {}],
  ['600,000 links at fault', 600_000, 1, { parents: false }],
  ['600,000 links with checks', 600_000, 1, { relative: true, contained: true }],
  ['400 paths of 2,000 names', 400, 2000, {}],
])('the library refuses %s before any write', async (_, count, depth, options) => {
  const body = ({ api, data: { count, depth, options } }) => {
    function* links() {
      for (let i = 0; i < count; i++) {
        yield { path: `${i % 1000}/${'d/'.repeat(depth)}l${i}`, target: `../store/package-${i}` };
      }
    }
    return api
      .ensureSymlinks(links(), { parents: true, ...options })
      .catch(({ code, message }) => `${code} ${message}`);
  };
  expect(await inChild(body, { flags, data: { count, depth, options } })).toMatch(TOO_SMALL);
  expect(tree()).toEqual([]);
});

// Between what fits and what is refused at once, each stage in turn is the one that runs out.
test.each([
  ['links at fault', 'ensureSymlinks', 20, { parents: false }],
  ['relative links', 'ensureSymlinks', 20, { relative: 'literal' }],
  ['an update', 'updateSymlinks', 20, {}],
  ['long targets', 'ensureSymlinks', 4000, { relative: true }],
])('no number of %s ends in a fatal error', async (_, call, length, options) => {
  const body = ({ api, data: { call, count, length, options } }) => {
    function* links() {
      for (let i = 0; i < count; i++) {
        yield { path: `d${i % 1000}/l${i}`, target: `${i}`.padEnd(length, `/${'x'.repeat(199)}`) };
      }
    }
    const lists = call === 'updateSymlinks' ? [links(), links()] : [links()];
    return api[call](...lists, { parents: true, dryRun: true, ...options }).then(
      () => 'fits',
      ({ code }) => code ?? 'fits',
    );
  };
  const seen = new Set();
  const least = Math.ceil(4_000_000 / (200 + length));
  for (let count = least; count < 25 * least; count = Math.ceil(1.5 * count)) {
    seen.add(
      await inChild(body, {
        flags: ['--max-old-space-size=64'],
        data: { call, count, length, options },
      }),
    );
  }
  expect([...seen]).toEqual(['fits', 'ERR_OUT_OF_RANGE']);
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
