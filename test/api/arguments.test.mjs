import fs from 'node:fs';
import { createRequire } from 'node:module';
import { describe, expect, test, vi } from 'vitest';
import { execute } from '../support/child.mjs';
import { apiFor, errorOf, lib, MODES } from '../support/library.mjs';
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

  test('the type argument of fs.symlink and the extra arguments of forEach are ignored', async () => {
    const extras = [
      ['dir'],
      [null],
      [undefined],
      [{}],
      [0, ['t']],
      [new Map([['l', 't']])],
      [{ l6: 't' }],
    ];
    for (const [i, more] of extras.entries()) await api.symlink('t', `l${i}`, ...more);
    await api.unlinkat(AT_FDCWD, 'l0', 0, ['l0']);
    expect(tree()).toHaveLength(extras.length - 1);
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
