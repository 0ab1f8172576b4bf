import fc from 'fast-check';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { inChild, need } from '../support/child.mjs';
import { oddPath, randomTree, seeded } from '../support/random.mjs';
import { replant, tree } from '../support/tree.mjs';

/** Makes each call in each tree, by a root handle or by `node:fs` inside a real chroot. */
async function makeCalls({ api, data, fs, withDirectory }) {
  const require = process.getBuiltinModule('node:module').createRequire(data.koffi);
  const libc = data.inChroot ? require(data.koffi).load('libc.so.6') : undefined;
  const [chroot, fchdir] = ['int chroot(const char*)', 'int fchdir(int)'].map((call) =>
    libc?.func(call),
  );
  const [home, realRoot] = [process.cwd(), fs.openSync('/')];
  const results = [];
  const linksUnder = (path) =>
    fs.readdirSync(`${path}/`, { withFileTypes: true }).flatMap((entry) => {
      if (entry.isDirectory()) return linksUnder(`${path}/${entry.name}`);
      return entry.isSymbolicLink() ? [`${path}/${entry.name}`] : [];
    });
  for (const [at, calls] of data.cases.entries()) {
    await withDirectory(`${data.top}/${at}`, { root: true }, async (dir) => {
      const state = (path) =>
        fs.promises.stat(path).then(
          () => 'ok',
          ({ code }) => (code === 'ELOOP' ? 'loop' : 'dangling'),
        );
      const operations = chroot
        ? {
            make: (path, target) => fs.promises.symlink(target, path),
            ensure: (path, target) => fs.promises.symlink(target, `${path}/new${results.length}`),
            read: (path) => fs.promises.readlink(path),
            remove: (path) => fs.promises.unlink(path),
            list: () => Promise.all(linksUnder('').sort().map(state)),
          }
        : {
            make: (path, target) => api.symlinkat(target, dir, path),
            ensure: async (path, target) =>
              void (await api.ensureSymlink(target, `${path}/new${results.length}`, { dir })),
            read: (path) => api.readlinkat(dir, path),
            remove: (path) => api.unlinkat(dir, path),
            list: async () => (await api.listSymlinks('/', { dir })).map((link) => link.state),
          };
      if (chroot && (fchdir(dir.fd) || chroot('.'))) throw new Error('cannot chroot');
      for (const [name, path, target] of [...calls, ['list']]) {
        results.push([
          at,
          name,
          path,
          (await operations[name](path, target).catch(({ code }) => code)) ?? 'ok',
        ]);
      }
      if (chroot && (fchdir(realRoot) || chroot('.'))) throw new Error('cannot leave the chroot');
      process.chdir(home);
    });
  }
  fs.closeSync(realRoot);
  return results;
}

test('a root handle agrees with a real chroot, with and without openat2', async (context) => {
  need(context, process.getuid() === 0, 'needs root, for chroot');
  const path = fc.oneof(
    oddPath,
    oddPath.map((text) => `/${text}`),
  );
  const call = fc.tuple(fc.constantFrom('make', 'ensure', 'read', 'remove'), path, path);
  const samples = fc.sample(
    fc.tuple(randomTree(path), fc.array(call, { minLength: 12, maxLength: 12 })),
    seeded(150),
  );
  const koffi = createRequire(import.meta.url).resolve('koffi');
  async function run(top, inChroot, options) {
    samples.forEach(([entries], at) => replant(entries, `${top}/${at}`));
    const data = { top, inChroot, koffi, cases: samples.map(([, calls]) => calls) };
    return { results: await inChild(makeCalls, { ...options, data }), tree: tree(top) };
  }
  const real = await run('real', true);
  expect(await run('kernel', false, { mode: 'async' })).toEqual(real);
  expect(await run('walk', false, { mode: 'sync', faults: ['openat2=ENOSYS'] })).toEqual(real);
  expect(real.results.flatMap(([, , , result]) => result)).toEqual(
    expect.arrayContaining(['ok', 'ELOOP', 'ENOENT', 'ENOTDIR', 'EEXIST', 'loop', 'dangling']),
  );
});
