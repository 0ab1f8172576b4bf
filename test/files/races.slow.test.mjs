import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { both, KERNELS } from '../directory/confined.mjs';
import { inChild, spawnBody } from '../support/child.mjs';
import { times } from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

const OUTSIDE = ['f = secret'];

describe('while another process swaps a directory and a last name for links that lead out', () => {
  function swap({ fs }) {
    for (let round = 0; ; round++) {
      const name = round % 2 ? 'd' : 'evil';
      fs.renameSync(`root/${name}`, 'root/way');
      fs.symlinkSync(`../outside/${round % 4 < 2 ? 'f' : 'new'}`, 'root/spare');
      fs.renameSync('root/spare', 'root/last');
      fs.renameSync('root/way', `root/${name}`);
      fs.rmSync('root/last');
    }
  }

  const open = ({ api, codeOf, data: { beneath }, fs, withDirectory }) =>
    withDirectory('root', { beneath }, async (dir) => {
      const secret = fs.statSync('outside/f').ino;
      const counts = {};
      const use = async (path, flags) => {
        const fd = await api.openat(dir, path, flags);
        if (fs.fstatSync(fd).ino === secret) counts.secret = 1;
        fs.closeSync(fd);
      };
      const isTested = () => counts.ok > 50 && (beneath ? counts.EXDEV > 50 : counts.secret);
      for (let round = 0; round < 2000 || !isTested(); round++) {
        const calls = ['way/f', 'last'].flatMap((path) => [use(path, 'r'), use(path, 'w')]);
        calls.push(api.mkdirat(dir, 'way/sub'), use('way/made', 'a'));
        for (const code of await Promise.all(calls.map(codeOf))) {
          counts[code] = (counts[code] ?? 0) + 1;
        }
      }
      return Object.keys(counts);
    });

  async function duringSwaps(options) {
    plant(['root/d/f', 'root/evil -> ../outside', `outside/${OUTSIDE[0]}`]);
    let swapper;
    const swapping = spawnBody(swap, { onStart: (child) => (swapper = child) });
    try {
      return await inChild(open, options);
    } finally {
      swapper.kill('SIGKILL');
      expect((await swapping).status).toBe('SIGKILL');
    }
  }

  test.each(both(['openat2', 'ENOSYS']))(
    'nothing outside is opened, made or truncated: %s, %s',
    async (mode, kernel) => {
      const codes = await duringSwaps({ mode, faults: KERNELS[kernel], data: { beneath: true } });
      expect(tree('outside')).toEqual(OUTSIDE);
      expect(['ok', 'EXDEV', 'ENOENT', 'EEXIST']).toEqual(expect.arrayContaining(codes));
    },
  );

  test('unconfined calls do reach outside', async () => {
    expect(await duringSwaps({ mode: 'sync', data: { beneath: false } })).toContain('secret');
  });
});

test.each(['openat2', 'ENOSYS'])(
  '10,000 mkdirat calls in flight fit in 64 descriptors, %s',
  async (kernel) => {
    const body = ({ api, times, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => {
        await Promise.all(times(10_000, (i) => api.mkdirat(dir, `d/e/${i}`, { recursive: true })));
      });
    await inChild(body, { faults: KERNELS[kernel], descriptors: 64 });
    expect(fs.readdirSync('d/e')).toHaveLength(10_000);
  },
);

test('three processes can make the same directories at once', async () => {
  const body = async ({ api, data, fs, withDirectory }) => {
    fs.writeFileSync(`ready${data}`, '');
    while (![0, 1, 2].every((each) => fs.existsSync(`ready${each}`)));
    await withDirectory('.', { beneath: true }, async (dir) => {
      for (let i = 0; i < 500; i++) await api.mkdirat(dir, `made/${i}/a/b`, { recursive: true });
    });
  };
  await Promise.all(times(3, (data) => inChild(body, { mode: 'sync', data })));
  expect(tree('made')).toEqual(times(500, (i) => `${i}/a/b/`).sort());
});
