// A call is refused for its own size and nothing else, and one that is let through has room to end.
import { beforeEach, describe, expect, test } from 'vitest';
import { execute, inChild, needMounts } from '../support/child.mjs';
import { checkout } from '../support/manual.mjs';
import { ALONE, attempt, attemptUnder, heapOf, IN_MEMORY, SHAPES, TOO_SMALL } from './heap.mjs';

beforeEach((context) => needMounts(context));

test.each(SHAPES.filter((_, at) => at % 3 === 1))(
  '%s: a 48 MiB heap takes %i, and refuses far more before any write',
  async (_, least, job) => {
    expect(await attemptUnder(48, least, job)).toBe('whole');
    expect(await attemptUnder(48, Math.round(2.2 * least), job)).toBe('absent');
  },
);

test.each([
  [[heapOf(64), '--max-semi-space-size=128']],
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
