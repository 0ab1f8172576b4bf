// A call is refused for its own size and nothing else, and one that is let through has room to end.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { execute, inChild, needMounts } from '../support/child.mjs';
import { shell, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { checkout } from '../support/manual.mjs';

const heapOf = (size) => `--max-old-space-size=${size}`;
const IN_MEMORY = 'mkdir -p m && mount -t tmpfs -o nr_inodes=0 none m && cd m';
const unshare = process.getuid() === 0 ? 'unshare -m' : 'unshare -Urm';
const TOO_SMALL = /heap of 256 MiB is too small.*nothing was changed/;

beforeEach((context) => needMounts(context));

/** One real run. Gives 'whole' or 'absent', and anything else is a fault. */
async function attempt({ api, data: { count, job }, fs }) {
  const { execSync } = process.getBuiltinModule('node:child_process');
  const { perDirectory = 500, length = 20, below = '', old, options, undo, list } = job;
  const { oldLength = length, letter = 'x', asUrls } = job;
  const { pathToFileURL } = process.getBuiltinModule('node:url');
  const flat = (text) => Buffer.from(text).toString();
  const filler = `/${letter}${'x'.repeat(198)}`;
  const linkAt = (i, prefix) => ({
    path: flat(`d${Math.floor(i / perDirectory)}/${below}link-${i}`),
    target: flat(`${prefix}${i}`.padEnd(prefix === 'old' ? oldLength : length, filler)),
  });
  const given = (link) => (asUrls ? { ...link, path: pathToFileURL(link.path) } : link);
  const listOf = (prefix) => Array.from({ length: count }, (_, i) => given(linkAt(i, prefix)));
  for (let i = 0; old && i < count; i++) {
    const { path, target } = linkAt(i, 'old');
    if (i % perDirectory === 0) fs.mkdirSync(path.replace(/[^/]*$/, ''), { recursive: true });
    if (old === 'files') fs.writeFileSync(path, '');
    else fs.symlinkSync(target, path);
  }
  const found = (...test) => Number(execSync(`find . -mindepth 1 ${test.join(' ')} | wc -l`));
  const entries = found();
  const onProgress = (done, total) => {
    if (undo && done === total) throw Object.assign(new Error(), { code: 'undone' });
  };
  const all = { parents: true, onProgress, ...options };
  if (all.owner) all.owner = { uid: process.getuid() };
  const call = list
    ? api.listSymlinks('.')
    : old === 'listed'
      ? api.updateSymlinks(listOf('old'), listOf('new'), all)
      : api.ensureSymlinks(listOf('new'), all);
  const code = await call.then(
    () => 'ok',
    (error) => error.code ?? (error.errors ? 'at fault' : String(error)),
  );
  const made = found('-lname "*new*"');
  const wanted = undo ? 'undone' : all.parents ? 'ok' : 'at fault';
  if (code !== wanted && code !== 'ERR_OUT_OF_RANGE') return code;
  if (code === 'ok') return list || made === count ? 'whole' : `only ${made}`;
  if (made > 0 || found() !== entries) return `${code}, and half written`;
  return code === 'ERR_OUT_OF_RANGE' ? 'absent' : 'whole';
}

const attemptUnder = (heap, count, { share, ...job }) =>
  inChild(attempt, { flags: [heapOf(heap)], mount: IN_MEMORY, share, data: { count, job } });

const ALONE = { perDirectory: 1 };
const DEEP = { ...ALONE, below: `${'n'.repeat(250)}/`.repeat(14) };
const AFTER_WRITING = { ordered: false, durable: true };
const BACKUPS = { old: 'files', options: { backup: true } };
const REPOINTS = { old: 'links', options: { replace: true } };

test.each([
  ['new links', 90_000, {}],
  ['repointed links, undone', 70_000, { ...REPOINTS, undo: true }],
  ['new directories, unordered and durable', 20_000, { ...ALONE, options: AFTER_WRITING }],
  [
    'new directories, unordered and durable, undone',
    20_000,
    { ...ALONE, options: AFTER_WRITING, undo: true },
  ],
  ['deep directories of long names, undone', 1500, { ...DEEP, undo: true }],
  ['deep directories, durable', 1500, { ...DEEP, options: AFTER_WRITING, undo: true }],
  ['deep directories of 30 names', 500, { ...ALONE, below: `${'n'.repeat(30)}/`.repeat(30) }],
  ['directories with an owner', 18_000, { ...ALONE, options: { owner: true } }],
  ['backups', 15_000, { ...BACKUPS, undo: true }],
  ['backups in many directories', 8000, { ...BACKUPS, ...ALONE }],
  ['backups in deep directories', 2400, { ...BACKUPS, below: DEEP.below }],
  ['paths that are not ASCII', 20_000, { below: `€${'n'.repeat(250)}/` }],
  ['targets that are not ASCII', 2600, { length: 2000, letter: '€' }],
  ['old targets that are not ASCII', 4500, { ...REPOINTS, oldLength: 2000, letter: '€' }],
  ['paths as URLs', 35_000, { asUrls: true }],
  ['an update, undone', 30_000, { old: 'listed', undo: true }],
  ['an update in many directories, undone', 11_000, { ...ALONE, old: 'listed', undo: true }],
  ['checked links', 22_000, { options: { relative: 'literal', contained: true } }],
  ['long relative targets', 1500, { length: 3000, options: { relative: true } }],
  ['links at fault', 20_000, { options: { parents: false } }],
  ['dangling links in a listing', 25_000, { old: 'links', list: true }],
])('%s: a 48 MiB heap takes over %i, and no list is half written', async (_, least, job) => {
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
});

// Each count is near the most that release 306e2cb completes, so none may be refused.
test.each([
  ['new links', 190_000, {}],
  ['new directories', 56_000, ALONE],
  ['relative links', 57_000, { options: { relative: true } }],
  ['checked links', 57_000, { options: { relative: 'literal', contained: true } }],
  ['backups', 44_000, BACKUPS],
  ['an update', 75_000, { old: 'listed' }],
  ['dangling links in a listing', 64_000, { old: 'links', list: true }],
])('%s: a 96 MiB heap still takes %i', async (_, count, job) => {
  expect(await attemptUnder(96, count, job)).toBe('whole');
});

test.each([
  [211_000, 'new directories', 256, { ...ALONE, options: AFTER_WRITING, undo: true }],
  [49_000, 'backups', 96, BACKUPS],
  [23_500, 'backups in many directories on NFS', 96, { ...BACKUPS, ...ALONE, share: 'nfs' }],
  [45_000, 'repoints in many directories on SMB', 96, { ...REPOINTS, ...ALONE, share: 'smb' }],
])('%i %s under %i MiB are refused before any write', async (count, _, heap, job) => {
  expect(await attemptUnder(heap, count, job)).toBe('absent');
});

test.each([
  [[heapOf(64), '--max-semi-space-size=128']],
  [[heapOf(64), '--max-semi-space-size=500']],
  [['--max-heap-size=448', '--max-semi-space-size=128']],
])('with %j, the heap check does not count the young generation as room', async (flags) => {
  const job = { ...ALONE, options: { durable: true } };
  const run = (count) => inChild(attempt, { flags, mount: IN_MEMORY, data: { count, job } });
  expect([await run(20_000), await run(45_000)]).toEqual(['whole', 'absent']);
});

test("the heap check does not count a Worker's young generation as room", async () => {
  const call = `
    function* links() { for (let i = 0; i < 3e5; i++) yield { path: 'l' + i, target: 't' }; }
    require(${JSON.stringify(checkout)}).ensureSymlinks(links(), { dryRun: true })
      .then(() => console.log('fits'), ({ message }) => console.log(message));`;
  const script = `new worker_threads.Worker(${JSON.stringify(call)}, { eval: true, execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: 48, maxYoungGenerationSizeMb: 300 } })`;
  expect((await execute([process.execPath, '-e', script])).stdout).toMatch(/heap of 48 MiB/);
});

test.each([
  ['2,000,000 links', 2_000_000, 1],
  ['400 paths of 2,000 names', 400, 2000],
])('an iterable of %s is refused as it is read or planned', async (_, count, depth) => {
  const body = ({ api, data: { count, depth }, tree }) => {
    function* links() {
      for (let i = 0; i < count; i++) {
        yield { path: `${i % 1000}/${'d/'.repeat(depth)}l${i}`, target: `../store/package-${i}` };
      }
    }
    return api.ensureSymlinks(links(), { parents: true }).catch(({ message }) => [message, tree()]);
  };
  expect(await inChild(body, { flags: [heapOf(256)], data: { count, depth } })).toEqual([
    expect.stringMatching(TOO_SMALL),
    [],
  ]);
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

test('a large unordered ensureSymlinks call does not read process.env', async () => {
  const body = async ({ api, specs, times }) => {
    const read = [];
    const { env } = process;
    const links = specs(...times(30_000, (i) => `d${i % 100}/l${i} -> t`));
    const fromPackage = () => /library\.js/.test(new Error().stack.split('\n')[3]);
    process.env = new Proxy(env, {
      get: (_, name) => (fromPackage() && read.push(name), env[name]),
    });
    await api.ensureSymlinks(links, { parents: true, ordered: false });
    process.env = env;
    return read;
  };
  expect(await inChild(body, { mount: IN_MEMORY })).toEqual([]);
});

describe('the error for a heap that is too small', () => {
  const call = `
    function* links() { for (let i = 0; i < 2e5; i++) yield { path: 'l' + i, target: 't' }; }
    require(${JSON.stringify(checkout)}).ensureSymlinks(links(), { dryRun: true })
      .then(() => console.log('fits'), ({ message }) => console.log(message));`;
  const inWorker = `new worker_threads.Worker(${JSON.stringify(call)},
    { eval: true, execArgv: [], resourceLimits: { maxOldGenerationSizeMb: 48 } })`;
  const run = async (args, NODE_OPTIONS = '') =>
    (await execute([process.execPath, ...args], { env: { ...process.env, NODE_OPTIONS } })).stdout;

  test('advises a NODE_OPTIONS that works, where NODE_OPTIONS set the heap size', async () => {
    const [, cure] = /heap of 48 MiB.*NODE_OPTIONS=(.*)/.exec(await run(['-e', call], heapOf(48)));
    expect(await run(['-e', call], cure)).toBe('fits\n');
  });

  test.each([
    ['on the command line', [heapOf(48), '-e', call]],
    ['for a Worker', ['-e', inWorker]],
  ])('does not advise NODE_OPTIONS where the heap size was set %s', async (_, args) => {
    expect(await run(args)).toMatch(/heap of 48 MiB.*\. Split the list, or raise the setting/);
  });
});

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

  test('makes 500,000 links and repoints them', async () => {
    writeList('old', 500_000, 'old');
    writeList('new', 500_000, 'new');
    const script =
      'symlinkat -p --from ../old; symlinkat -f --json --from ../new > ../out; find . -lname "*/new/*" | wc -l';
    expect(await inMemory(script)).toEqual({
      ...SILENT,
      stdout: '500000\n',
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
    const ended = right === 0 ? 'status 0\n' : '.*it is not a symbolic link\nstatus 1\n';
    expect(stdout).toMatch(
      new RegExp(`^(${ended})+(.*heap of 32 MiB is too small.*\nstatus 1\n)+$`),
    );
  },
);
