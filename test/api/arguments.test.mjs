import fs from 'node:fs';
import { createRequire } from 'node:module';
import { describe, expect, test, vi } from 'vitest';
import { execute } from '../support/child.mjs';
import { apiFor, errorOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { tree } from '../support/tree.mjs';

const { AT_FDCWD } = lib;
const CLASSES = { ERR_OUT_OF_RANGE: RangeError };

async function expectRefusal(promise, code) {
  const error = await errorOf(promise);
  expect(error.code).toBe(code);
  expect(error).toBeInstanceOf(CLASSES[code] ?? TypeError);
  expect(error.message.length).toBeLessThan(400);
  expect(tree()).toEqual([]);
}

describe.each(MODES)('%s', (mode) => {
  const api = apiFor(mode);
  const takingPaths = [
    (value) => api.symlink(value, 'l'),
    (value) => api.symlink('t', value),
    (value) => api.symlinkat(value, AT_FDCWD, 'l'),
    (value) => api.symlinkat('t', AT_FDCWD, value),
    (value) => api.readlinkat(AT_FDCWD, value),
    (value) => api.unlinkat(AT_FDCWD, value),
    (value) => api.openDirectory(value),
    (value) => api.listSymlinks(Array.isArray(value) ? [value] : value),
    (value) => api.updateSymlinks([{ target: value, path: 'l' }], []),
    (value) => api.updateSymlinks([], [{ target: 't', path: value }]),
    (value) => api.ensureSymlink(value, 'l'),
    (value) => api.ensureSymlink('t', value),
    (value) =>
      api.ensureSymlinks([
        { target: 't', path: 'l' },
        { target: value, path: 'm' },
      ]),
    (value) => api.ensureSymlinks(new Set([{ target: 't', path: value }])),
  ];
  const takingDir = [
    (dir) => api.symlinkat('t', dir, 'l'),
    (dir) => api.readlinkat(dir, 'l'),
    (dir) => api.unlinkat(dir, 'l'),
  ];
  const takingDirOption = [
    (options) => api.openDirectory('.', options),
    (options) => api.listSymlinks('.', options),
    (options) => api.updateSymlinks([], [{ target: 't', path: 'l' }], options),
    (options) => api.ensureSymlink('t', 'l', options),
    (options) => api.ensureSymlinks([{ target: 't', path: 'l' }], options),
  ];
  const takingOptions = [...takingDirOption, (options) => api.readlinkat(AT_FDCWD, 'l', options)];

  test.each([
    ['ERR_INVALID_ARG_TYPE', [undefined, null, 1, {}, ['a'], new Uint16Array(1), Symbol()]],
    [
      'ERR_INVALID_ARG_VALUE',
      ['a\0b', Buffer.from('a\0'), new URL('file:///a%00'), `${'x'.repeat(1e5)}\0`],
    ],
    ['ERR_INVALID_URL_SCHEME', [new URL('data:text/plain,a')]],
    ['ERR_INVALID_FILE_URL_PATH', [new URL('file:///a%2Fb%FF')]],
  ])('every function refuses a bad path or target with %s', async (code, values) => {
    for (const call of takingPaths) {
      for (const value of values) await expectRefusal(call(value), code);
    }
  });

  test('a number that is not a 32-bit integer is refused as dir', async () => {
    for (const dir of [NaN, 1.5, 2 ** 32 + 3, 2 ** 32 + AT_FDCWD, 2 ** 31, -Infinity]) {
      for (const call of takingDir) await expectRefusal(call(dir), 'ERR_OUT_OF_RANGE');
      for (const call of takingDirOption) await expectRefusal(call({ dir }), 'ERR_OUT_OF_RANGE');
    }
  });

  test('dir is refused unless it is a number, a FileHandle or a real Directory', async () => {
    for (const dir of [
      '3',
      null,
      3n,
      { fd: AT_FDCWD },
      Object.create(null),
      Object.create(lib.Directory.prototype),
    ]) {
      for (const call of takingDir) await expectRefusal(call(dir), 'ERR_INVALID_ARG_TYPE');
      for (const call of takingDirOption) {
        await expectRefusal(call({ dir }), 'ERR_INVALID_ARG_VALUE');
      }
    }
  });

  test('options are refused unless they are an object with known keys and valid values', async () => {
    for (const call of takingOptions) {
      const takesEncoding = call === takingOptions.at(-1);
      if (takesEncoding) await expectRefusal(call('hex'), 'ERR_INVALID_ARG_VALUE');
      for (const options of [null, true, [], ...(takesEncoding ? [] : ['utf8'])]) {
        await expectRefusal(call(options), 'ERR_INVALID_ARG_TYPE');
      }
      const wrong = [
        { force: true },
        { toString: 1 },
        { encoding: 'hex' },
        { beneath: 1 },
        { replace: 'yes' },
        { signal: {} },
        { onProgress: 1 },
        { root: 1 },
        { ordered: 0 },
        { mustExist: 'yes' },
        { contained: null },
        { into: 1 },
        ...['.git', [1], ['a/b'], [''], Array(1)].map((exclude) => ({ exclude })),
        ...[1000, 'root', null, [], { user: 1 }].map((owner) => ({ owner })),
        ...[-1, 1.5, '0', 2 ** 32 - 1, NaN, null].map((uid) => ({ owner: { uid } })),
      ];
      for (const options of wrong) await expectRefusal(call(options), 'ERR_INVALID_ARG_VALUE');
    }
    const signal = new AbortController().signal;
    await expectRefusal(api.ensureSymlink('t', 'l', { signal }), 'ERR_INVALID_ARG_VALUE');
  });

  test('an argument that would be ignored is refused, and the right call named', async () => {
    const callback = () => undefined;
    const dir = lib.openDirectorySync('.');
    for (const [call, advice] of [
      [() => api.symlink('t', 'l', { dir }), 'symlinkat(target, dir, path)'],
      [() => api.symlink('t', 'l', dir), 'symlinkat(target, dir, path)'],
      [
        () => api.symlinkat('t', dir, 'l', { beneath: true }),
        'openDirectory(path, { beneath: true })',
      ],
      [() => api.unlinkat(dir, 'l', { beneath: true }), 'openDirectory(path, { beneath: true })'],
      [() => api.symlink('t', 'l', callback), 'await symlink(...)'],
      [() => api.symlink('t', 'l', 'dir', callback), 'await symlink(...)'],
      [() => api.readlinkat(dir, 'l', {}, callback), 'await readlinkat(...)'],
      [() => api.openDirectory('.', {}, callback), 'await openDirectory(...)'],
      [() => api.ensureSymlink('t', 'l', {}, callback), 'await ensureSymlink(...)'],
      [() => api.ensureSymlinks([], {}, callback), 'await ensureSymlinks(...)'],
      [() => api.updateSymlinks([], [], {}, callback), 'await updateSymlinks(...)'],
      [() => api.listSymlinks('.', {}, callback), 'await listSymlinks(...)'],
    ]) {
      await expectRefusal(call(), 'ERR_INVALID_ARG_TYPE');
      await expect(call()).rejects.toThrow(advice);
    }
    await dir.close();
  });

  test('any argument too many is refused, unless it is undefined', async () => {
    const calls = {
      symlink: ['t', 'a'],
      symlinkat: ['t', AT_FDCWD, 'b'],
      readlinkat: [AT_FDCWD, 'a', 'utf8'],
      unlinkat: [AT_FDCWD, 'a'],
      mkdirat: [AT_FDCWD, 'd', { recursive: true }],
      openat: [AT_FDCWD, 'f', 'w', 0o600],
      openDirectory: ['.', {}],
      ensureSymlink: ['t', 'c', {}],
      ensureSymlinks: [[{ target: 't', path: 'e' }], {}],
      updateSymlinks: [[], [{ target: 't', path: 'g' }], {}],
      listSymlinks: ['.', {}],
    };
    for (const [name, args] of Object.entries(calls)) {
      const types = name.startsWith('symlink') ? [] : ['dir', null];
      for (const extra of [0, 0x200, false, '', 'other', {}, [], new Map(), { a: 't' }, ...types]) {
        await expectRefusal(api[name](...args, extra), 'ERR_INVALID_ARG_TYPE');
      }
      await expectRefusal(api[name](...args, undefined, 'dir'), 'ERR_INVALID_ARG_TYPE');
    }
    for (const [name, args] of Object.entries(calls)) {
      const result = await api[name](...args, undefined, undefined);
      if (name === 'openat') fs.closeSync(result);
      if (name === 'openDirectory') result.closeSync();
    }
    expect(tree()).toEqual(['b -> t', 'c -> t', 'd/', 'e -> t', 'f', 'g -> t']);
  });

  test('unlinkat with a flag keeps the file', async () => {
    fs.writeFileSync('file', '');
    await expect(api.unlinkat(AT_FDCWD, 'file', 0x200)).rejects.toThrow('It has no flags');
    expect(tree()).toEqual(['file']);
  });

  test('the type argument of fs.symlink is ignored', async () => {
    for (const type of ['dir', 'file', 'junction', null]) await api.symlink('t', `${type}`, type);
    await api.symlinkat('t', AT_FDCWD, 'l', 'dir');
    expect(tree()).toHaveLength(5);
  });

  test('a handle, a signal or the like is refused in the place of options', async () => {
    const handles = [
      lib.openDirectorySync('.', { beneath: true }),
      await fs.promises.open('.'),
      fs.opendirSync('.'),
    ];
    const others = [
      AbortSignal.abort(),
      new AbortController(),
      new URL('file:///'),
      Promise.resolve({}),
      new Map(),
      Buffer.alloc(0),
      new Date(),
    ];
    for (const call of [...takingOptions, (options) => api.mkdirat(AT_FDCWD, 'd', options)]) {
      for (const value of [...handles, ...others]) {
        await expectRefusal(call(value), 'ERR_INVALID_ARG_TYPE');
      }
    }
    for (const handle of handles) await handle.close();
  });

  test('the advice for a misplaced handle, signal or mode works', async () => {
    await withDirectory('.', { beneath: true }, async (dir) => {
      await expect(api.ensureSymlink('t', '../out', dir)).rejects.toThrow('Pass it as { dir }');
      await expectRefusal(api.ensureSymlink('t', 'l', dir.fd), 'ERR_INVALID_ARG_TYPE');
      await expect(api.ensureSymlink('t', '../out', { dir })).rejects.toThrow('EXDEV');
      await expect(api.openDirectory('..', dir)).rejects.toThrow('Pass it as { dir }');
      await expect(api.openDirectory('..', { dir })).rejects.toThrow('EXDEV');
      const signal = AbortSignal.abort('why');
      await expect(api.ensureSymlinks([], signal)).rejects.toThrow('Pass it as { signal }');
      await expect(api.ensureSymlinks([], { signal })).rejects.toBe('why');
      await expect(api.mkdirat(dir, 'p', { recursive: true }, 0o700)).rejects.toThrow(
        'mkdirat(dir, path, { mode, recursive })',
      );
      expect(tree()).toEqual([]);
      await api.mkdirat(dir, 'p', { mode: 0o700, recursive: true });
      expect(fs.statSync('p').mode & 0o777).toBe(0o700);
    });
  });

  test("options may be an instance of the caller's class, or inherit their values", async () => {
    class Settings {
      get parents() {
        return true;
      }
    }
    await api.ensureSymlink('t', 'a/l', new Settings());
    await api.ensureSymlink('t', 'b/l', Object.create({ parents: true }));
    expect(tree()).toEqual(['a/l -> t', 'b/l -> t']);
  });

  test.each([
    0o710,
    '710',
    '0710',
    { mode: 0o710 },
    { mode: '710', recursive: true },
    0,
    '8',
    '',
    -1,
    1.5,
  ])('mkdirat takes the mode %j as fs.mkdir does', async (given) => {
    const outcome = (call, path) =>
      call.then(
        () => fs.statSync(path).mode,
        ({ code }) => code,
      );
    expect(await outcome(api.mkdirat(AT_FDCWD, 'ours', given), 'ours')).toBe(
      await outcome(fs.promises.mkdir('theirs', given), 'theirs'),
    );
    for (const path of fs.readdirSync('.')) fs.rmdirSync(path);
  });

  test('the error for a bad dir advises openDirectory for a path, and recognises a handle from another copy of the package', async () => {
    fs.cpSync(new URL('../../dist/library.js', import.meta.url), 'copy/dist/library.js');
    for (const name of ['build', 'prebuilds', 'node_modules']) {
      fs.symlinkSync(new URL(`../../${name}`, import.meta.url), `copy/${name}`);
    }
    const theirs = createRequire(import.meta.url)(
      `${process.cwd()}/copy/dist/library.js`,
    ).openDirectorySync('.');
    for (const [dir, advice] of [
      ['./path', 'openDirectory(path)'],
      [theirs, 'another copy of symlinkat'],
    ]) {
      await expect(api.symlinkat('t', dir, 'l')).rejects.toThrow(advice);
      await expect(api.ensureSymlink('t', 'l', { dir })).rejects.toThrow(advice);
    }
    await theirs.close();

    fs.mkdirSync('path');
    const ours = await api.openDirectory('./path');
    await api.ensureSymlink('t', 'l', { dir: ours });
    await ours.close();
    expect(tree('path')).toEqual(['l -> t']);
  });

  test('ensureSymlinks and updateSymlinks refuse a list that is not an iterable of objects', async () => {
    for (const links of [
      undefined,
      null,
      'ab',
      { target: 't', path: 'l' },
      [null],
      ['l'],
      Array(1),
    ]) {
      await expectRefusal(api.ensureSymlinks(links), 'ERR_INVALID_ARG_TYPE');
      await expectRefusal(api.updateSymlinks(links, []), 'ERR_INVALID_ARG_TYPE');
      await expectRefusal(api.updateSymlinks([], links), 'ERR_INVALID_ARG_TYPE');
    }
    const error = await errorOf(api.ensureSymlinks([{ target: 't', path: 'l' }, { target: 't' }]));
    expect(error.message).toContain('links[1].path');
  });
});

describe('under the permission model', () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const root = new URL('../..', import.meta.url).pathname;
  const script = `
    const lib = require(${JSON.stringify(root)});
    const at = lib.AT_FDCWD;
    const calls = {
      symlink: ['t', 'a'], symlinkat: ['t', at, 'b'], readlinkat: [at, 'a'], unlinkat: [at, 'a'],
      openDirectory: ['.'], ensureSymlink: ['t', 'b'], ensureSymlinks: [[]],
      updateSymlinks: [[], []], listSymlinks: ['.'], openat: [at, '.'], mkdirat: [at, 'd'],
    };
    (async () => {
      const codes = new Set();
      for (const suffix of ['', 'Sync']) {
        for (const [name, args] of Object.entries(calls)) {
          try { await lib[name + suffix](...args); codes.add('ok'); } catch (e) { codes.add(e.code); }
        }
      }
      console.log([...codes].join());
    })();`;
  const run = (...grants) =>
    execute([process.execPath, '--no-warnings', flag, '--allow-addons', ...grants, '-e', script]);

  test.each([
    ['no writes', () => ['--allow-fs-read=*']],
    ['some writes', () => ['--allow-fs-read=*', `--allow-fs-write=${process.cwd()}/*`]],
    ['some reads', () => [`--allow-fs-read=${root}*`, '--allow-fs-write=*']],
  ])('with %s allowed, every function is refused', async (_, grants) => {
    expect(await run(...grants())).toEqual({
      status: 0,
      stdout: 'ERR_ACCESS_DENIED\n',
      stderr: '',
    });
    expect(tree()).toEqual([]);
  });

  test('with all reads and writes allowed, every function works', async () => {
    expect((await run('--allow-fs-read=*', '--allow-fs-write=*')).stdout).toBe('ok,EEXIST\n');
    expect(tree()).toEqual(['b -> t', 'd/']);
  });

  test('--owner looks up a user and a group without starting a program', async () => {
    const node = [
      process.execPath,
      '--no-warnings',
      flag,
      '--allow-addons',
      '--allow-fs-read=*',
      '--allow-fs-write=*',
    ];
    const command = [`${root}dist/cli/main.js`, '--dry-run', '--owner', 'root:root', 't', 'l'];
    expect(await execute([...node, ...command])).toMatchObject({ status: 0, stderr: '' });
  });
});

test('a URL is accepted where the global URL is another class, as under jsdom', async () => {
  const url = new URL(`file://${process.cwd()}/l`);
  vi.stubGlobal('URL', class {});
  try {
    await lib.ensureSymlinks([{ target: 't', path: url }]);
    expect(lib.listSymlinksSync('.', { skip: [url] })).toEqual([]);
    expect(lib.readlinkatSync(lib.AT_FDCWD, url)).toBe('t');
    const legacy = { href: url.href, protocol: 'file:', path: url.pathname };
    expect(() => lib.symlinkSync('t', legacy)).toThrow('must be a string');
  } finally {
    vi.unstubAllGlobals();
  }
});
