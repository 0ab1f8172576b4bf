// The heap's limit for every shape of call, found by bisection, and the largest jobs.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { inChild, needMounts } from '../support/child.mjs';
import { shell, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import {
  AFTER_WRITING,
  ALONE,
  attemptUnder,
  BACKUPS,
  heapOf,
  IN_MEMORY,
  REPOINTS,
  SHAPES,
  TOO_SMALL,
  unshare,
} from './heap.mjs';

beforeEach((context) => needMounts(context));

test.each(SHAPES)(
  '%s: a 48 MiB heap takes over %i, and no list is half written',
  async (_, least, job) => {
    const run = (count) => attemptUnder(48, count, job);
    let [fits, refused] = [least, Math.round(2.2 * least)];
    expect([await run(fits), await run(refused)]).toEqual(['whole', 'absent']);
    while (refused > 1.06 * fits) {
      const count = Math.round(Math.sqrt(fits * refused));
      const outcome = await run(count);
      expect([count, outcome]).toEqual([count, expect.stringMatching(/^(whole|absent)$/)]);
      if (outcome === 'whole') fits = count;
      else refused = count;
    }
  },
);

test.each([
  [211_000, 'new directories', 256, { ...ALONE, options: AFTER_WRITING, undo: true }],
  [49_000, 'backups', 96, BACKUPS],
  [23_500, 'backups in many directories on NFS', 96, { ...BACKUPS, ...ALONE, share: 'nfs' }],
  [45_000, 'repoints in many directories on SMB', 96, { ...REPOINTS, ...ALONE, share: 'smb' }],
])('%i %s under %i MiB are refused before any write', async (count, _, heap, job) => {
  expect(await attemptUnder(heap, count, job)).toBe('absent');
});

test.each([
  ['465 MiB of garbage', 512, 465, 30_000, false],
  ['a cache that fills half the heap', 256, 127, 10_000, true],
  ['300 MiB in use, and a setting meant for children', 1024, 300, 30_000, true],
])(
  'the heap check never refuses a batch in a program with %s',
  async (_, heap, held, count, isKept) => {
    const body = async ({ api, data: { held, count, isKept }, specs, times }) => {
      const cache = times(held, () => new Array(2 ** 17).fill(0.5));
      if (!isKept) cache.length = 0;
      process.env.NODE_OPTIONS = '--max-old-space-size=16';
      for (let round = 0; round < 8; round++) {
        const links = specs(...times(count, (i) => `d${i % 100}/l${i} -> ${round}`));
        await api.ensureSymlinks(links, { parents: true, replace: true });
      }
      return cache.length;
    };
    const options = { flags: [heapOf(heap)], mount: IN_MEMORY, data: { held, count, isKept } };
    expect(await inChild(body, options)).toBe(isKept ? held : 0);
  },
);

describe('the command, under 256 MiB', () => {
  const withHeap = (script, NODE_OPTIONS = heapOf(256)) => shell(script, { env: { NODE_OPTIONS } });
  const inMemory = (script) =>
    withHeap(`export -f symlinkat; ${unshare} bash -ec '${IN_MEMORY}; ${script}'`);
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

  test('makes 450,000 links and repoints them', async () => {
    writeList('old', 450_000, 'old');
    writeList('new', 450_000, 'new');
    const script =
      'symlinkat -p --from ../old; symlinkat -f --allow-dangling --json --from ../new > ../out; find . -lname "*/new/*" | wc -l';
    expect(await inMemory(script)).toEqual({
      ...SILENT,
      stdout: '450000\n',
    });
  });

  test('runs a farm of 150,000 links with --state again', async () => {
    // As in /usr: paths of about 37 characters, names of 15, and 8 links to a directory.
    const pathOf = (i) => `${i >> 13}/lib/x86_64/pkg-${`${i >> 3}`.padStart(5, 0)}/libname-${i}`;
    const pairs = times(150_000, (i) => `store/a/${pathOf(i)}\0local/${pathOf(i)}\0`);
    fs.writeFileSync('list', pairs.join(''));
    const farm = 'symlinkat -rp0 --literal --from ../list --state farm.json';
    expect(await inMemory(`${farm}; ${farm}; find . -type l | wc -l`)).toEqual({
      ...SILENT,
      stdout: '150000\n',
    });
  });

  test.each([1_000_000, 2_000_001])(
    'refuses %i links before any write, and advises a NODE_OPTIONS with enough heap',
    async (count) => {
      writeList('list', count, 'store');
      const { status, stderr } = await withHeap('symlinkat -p --from list');
      expect([status, stderr, fs.readdirSync('.')]).toEqual([
        1,
        expect.stringMatching(TOO_SMALL),
        ['list'],
      ]);
      const cure = /NODE_OPTIONS=(\S+)/.exec(stderr)[1];
      const cured = await withHeap('symlinkat -p --dry-run --from list | tail -1', cure);
      expect(cured.stdout + cured.stderr).toMatch(/^1000000 to create|more than 2000000 links/);
    },
  );
});

test('listSymlinks reports EOVERFLOW for a directory whose names would not fit in one string', async () => {
  const body = async ({ lib, fs, plant }) => {
    plant(['huge/l -> t', 'small/l -> t']);
    for (let i = 0; i < 2_100_000; i++) fs.linkSync('huge/l', `huge/${`${i}`.padEnd(255, 'x')}`);
    const errors = [];
    const onError = ({ code, path }) => errors.push(`${code} ${path}`);
    const found = [
      await lib.listSymlinks('.', { onError }),
      lib.listSymlinksSync('.', { onError }),
    ];
    return [errors, found.flat().map(({ path }) => path)];
  };
  expect(await inChild(body, { mount: IN_MEMORY })).toEqual([
    Array(2).fill('EOVERFLOW huge'),
    Array(2).fill('small/l'),
  ]);
});

test.each([
  ['--unlink --files0-from', '', 1],
  ['--unlink --json --files0-from', '', 1],
  ['--remove -0 --from', 't\0', 0],
  ['--remove --json -0 --from', 't\0', 0],
])(
  'under 32 MiB, %s ends well or is refused for any number of regular files',
  async (job, target, right) => {
    const script = [20_000, 30_000, 36_000, 40_000, 44_000, 80_000].map((count) => {
      fs.writeFileSync(`${count}`, times(count, (i) => `${target}file-${i}\0`).join(''));
      return `symlinkat ${job} ../${count} 2>&1 >/dev/null | tail -1; echo "status $?"`;
    });
    const files = `${IN_MEMORY}; seq -f file-%g 0 79999 | xargs touch; set -o pipefail`;
    const { stdout } = await shell(
      `export -f symlinkat; ${unshare} bash -c '${files}; ${script.join('; ')}'`,
      { env: { NODE_OPTIONS: heapOf(32) } },
    );
    const ended =
      right === 0 ? '(.* more are left\n)?status 0\n' : '.*it is not a symbolic link\nstatus 1\n';
    expect(stdout).toMatch(
      new RegExp(`^(${ended})+(.*heap of 32 MiB is too small.*\nstatus 1\n)+$`),
    );
  },
);
