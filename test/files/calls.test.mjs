import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { both, KERNELS } from '../directory/confined.mjs';
import { execute, inChild, spawnBody } from '../support/child.mjs';
import { apiFor, codeOf, errorOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

const { O_NOFOLLOW } = fs.constants;

describe.each(both(['openat2', 'ENOSYS']))('beneath a handle, %s, %s', (mode, kernel) => {
  const run = (calls) =>
    inChild(
      ({ api, codeOf, data, fs, withDirectory }) =>
        withDirectory('root', { beneath: true }, async (dir) => {
          const codes = [];
          for (const [name, ...args] of data) {
            codes.push(await codeOf(api[name](dir, ...args).then((fd) => fd && fs.closeSync(fd))));
          }
          return codes;
        }),
      { mode, faults: KERNELS[kernel], data: calls.map(([, ...call]) => call) },
    ).then((codes) => expect(codes).toEqual(calls.map(([code]) => code)));
  const LINKS = [
    'root/dangling -> chain',
    'root/chain -> d/made',
    'root/in -> d',
    'root/out -> ../f',
  ];

  test('openat follows a link that stays inside, even a dangling one, and no other', async () => {
    plant(['f = kept', 'root/d/', ...LINKS]);
    await run([
      ['EEXIST', 'openat', 'dangling', 'wx'],
      ['ELOOP', 'openat', 'in', O_NOFOLLOW],
      ['ok', 'openat', 'in/', O_NOFOLLOW],
      ['ENOENT', 'openat', 'dangling'],
      ['EISDIR', 'openat', 'dangling/', 'w'],
      ['ok', 'openat', 'dangling', 'w', 0o100600],
      ['ENOTDIR', 'openat', 'dangling/'],
      ['ok', 'openat', 'in/made', 1 << 28, 0o644],
      ['EXDEV', 'openat', 'out', 'w'],
      ['EXDEV', 'openat', '../new', 'w'],
      ['EXDEV', 'openat', '..'],
    ]);
    expect(tree()).toEqual(['f = kept', 'root/d/made', ...LINKS].sort());
    expect(fs.statSync('root/d/made').mode & 0o777).toBe(0o600);
  });

  test('mkdirat makes parents with its mode, and nothing outside or through a dangling link', async () => {
    plant(['root/d/', 'root/file', ...LINKS]);
    const recursive = { recursive: true, mode: 0o772 };
    await run([
      ['ENOENT', 'mkdirat', 'a/b'],
      ['ok', 'mkdirat', 'in/a/b/', recursive],
      ['ok', 'mkdirat', 'in', recursive],
      ['EEXIST', 'mkdirat', 'in'],
      ['EEXIST', 'mkdirat', 'file', recursive],
      ['ENOTDIR', 'mkdirat', 'file/a', recursive],
      ['EEXIST', 'mkdirat', 'dangling/'],
      ['ENOENT', 'mkdirat', 'dangling/a', recursive],
      ['EXDEV', 'mkdirat', 'out/a', recursive],
      ['EXDEV', 'mkdirat', 'kept/../../a', recursive],
    ]);
    expect(tree()).toEqual(['root/d/a/b/', 'root/file', 'root/kept/', ...LINKS].sort());
    expect(['a', 'a/b'].map((path) => fs.statSync(`root/d/${path}`).mode & 0o777)).toEqual([
      0o750, 0o750,
    ]);
  });
});

describe.each(MODES)('%s', (mode) => {
  const api = apiFor(mode);
  const { AT_FDCWD } = lib;

  test('openat and mkdirat take every kind of dir, and have the default modes of node:fs', async () => {
    const handle = await fs.promises.open('.');
    for (const [at, dir] of [AT_FDCWD, handle, handle.fd].entries()) {
      await api.mkdirat(dir, Buffer.from(`${at}`));
      fs.closeSync(await api.openat(dir, new URL(`file://${process.cwd()}/${at}/f`), 'w'));
    }
    await handle.close();
    expect([tree(), fs.statSync('0').mode, fs.statSync('0/f').mode]).toEqual([
      ['0/f', '1/f', '2/f'],
      0o40755,
      0o100644,
    ]);
    expect(await codeOf(api.openat(handle, '0/f'))).toBe('EBADF');
    expect(await codeOf(api.mkdirat(handle, 'new'))).toBe('EBADF');
    expect(await codeOf(api.mkdirat(-1_000_000_000, 'new'))).toBe('EBADF');
  });

  test.each([
    ['openat', ['no/f', 'w'], "ENOENT: cannot open 'no/f': a directory on the way does not exist"],
    ['openat', ['no'], "ENOENT: cannot open 'no': it does not exist"],
    ['openat', ['l', O_NOFOLLOW], "ELOOP: cannot open 'l': it is a link, which O_NOFOLLOW refuses"],
    ['openat', ['../f'], "EXDEV: cannot open '../f': the path leaves the directory"],
    ['mkdirat', ['l'], "EEXIST: cannot make directory 'l': something is already there"],
    ['mkdirat', [''], "ENOENT: cannot make directory '': the path is empty"],
  ])('%s of %j names the path and the cause', async (syscall, args, message) => {
    plant(['l -> .']);
    await withDirectory('.', { beneath: true }, async (dir) => {
      const error = await errorOf(api[syscall](dir, ...args));
      expect(error).toMatchObject({ syscall, path: args[0], dirfd: dir.fd });
      expect([lib.isErrnoError(error), error.message]).toEqual([
        true,
        expect.stringContaining(message),
      ]);
    });
  });

  test.each([
    ['wr'],
    ['+'],
    [''],
    [1.5],
    [{}],
    ['w', -1],
    ['w', '9'],
    ['w', {}],
    ['w', 2 ** 32],
    ['w', '600'],
    [null, null],
  ])(
    'openat judges the flags %j and the mode %j as fs.open does',
    async (flags, mode = undefined) => {
      plant(['f']);
      const theirs = await codeOf(fs.promises.open('f', flags, mode).then((file) => file.close()));
      expect(await codeOf(api.openat(AT_FDCWD, 'f', flags, mode).then(fs.closeSync))).toBe(theirs);
    },
  );

  test.each([
    ['openat', ['w', 0o600, () => {}], 'takes no callback'],
    ['mkdirat', [() => {}], 'takes no callback'],
    ['mkdirat', [true], 'options'],
    ['mkdirat', [{ parents: true }], 'unknown key'],
    ['mkdirat', [{ mode: -1 }], 'options.mode'],
  ])('%s refuses %j, and makes nothing', async (name, args, message) => {
    await expect(api[name](AT_FDCWD, 'new', ...args)).rejects.toThrow(message);
    expect(tree()).toEqual([]);
  });

  test('a child process does not inherit what openat opens', async () => {
    plant(['f']);
    const fd = await api.openat(AT_FDCWD, 'f');
    const { status } = await execute(['bash', '-c', `: <&${fd}`]);
    fs.closeSync(fd);
    expect(status).toBe(1);
  });
});

test.each(['openat2', 'ENOSYS'])(
  'opens that wait on a FIFO delay no other call while the pool has a thread left, %s',
  async (kernel) => {
    plant(['d/']);
    execFileSync('mkfifo', ['d/fifo']);
    const body = ({ api, fs, times, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => {
        const waiting = times(20, () => api.openat(dir, 'd/fifo'));
        await Promise.all(times(40, (i) => api.symlinkat('t', dir, `d/l${i}`)));
        await api.mkdirat(dir, 'd/e');
        const writer = await api.openat(dir, 'd/fifo', 'w');
        for (const fd of [...(await Promise.all(waiting)), writer]) fs.closeSync(fd);
      });
    await inChild(body, {
      faults: KERNELS[kernel],
      env: { ...process.env, UV_THREADPOOL_SIZE: '24' },
    });
    expect(fs.readdirSync('d')).toHaveLength(42);
  },
);

describe.each(['openat2', 'ENOSYS'])('in a Worker, %s', (kernel) => {
  const faults = KERNELS[kernel];

  test('opens in flight leak nothing when the Worker ends', async () => {
    plant(['d/e/f']);
    const body = async ({ startWorker }) => {
      const worker = startWorker((lib) => {
        const dir = lib.openDirectorySync('.', { beneath: true });
        for (let i = 0; i < 200; i++) lib.openat(dir, i % 2 ? 'd/e/f' : 'd');
        process.exit(7);
      });
      return new Promise((resolve) => worker.on('exit', resolve));
    };
    expect(await inChild(body, { faults })).toBe(7);
  });

  test("a descriptor that the caller has is not closed at the Worker's end", async () => {
    plant(['f = text']);
    const body = async ({ fs, startWorker }) => {
      const worker = startWorker(async (lib, { parentPort }) => {
        const dir = lib.openDirectorySync('.', { beneath: true });
        parentPort.postMessage([lib.openatSync(dir, 'f'), await lib.openat(dir, 'f')]);
      });
      const [fds] = await Promise.all(
        ['message', 'exit'].map((name) => new Promise((resolve) => worker.on(name, resolve))),
      );
      return fds.map((fd) => [fs.readFileSync(fd, 'utf8'), fs.closeSync(fd)][0]);
    };
    expect(await inChild(body, { faults })).toEqual(['text', 'text']);
  });
});

test.each([true, false])(
  'with trackUnmanagedFds: %s, Node warns of a close in a Worker or does not',
  async (tracks) => {
    const body = async ({ data: { tracks, entry } }) => {
      const { Worker } = process.getBuiltinModule('node:worker_threads');
      const code = `const lib = require(${JSON.stringify(entry)}); require('fs').closeSync(lib.openatSync(lib.AT_FDCWD, '.'))`;
      await new Promise((resolve) =>
        new Worker(code, { eval: true, trackUnmanagedFds: tracks }).on('exit', resolve),
      );
    };
    const { status, stderr } = await spawnBody(body, {
      data: { tracks, entry: `${import.meta.dirname}/../..` },
    });
    expect([status, stderr.includes('closed but not opened')]).toEqual([0, tracks]);
  },
);

test('without openat2, 1,000 opens in flight fit in 64 descriptors if each is closed at once', async () => {
  plant(['a/b/f']);
  const body = ({ api, codeOf, fs, times, withDirectory }) =>
    withDirectory('.', { beneath: true }, (dir) =>
      Promise.all(times(1000, () => codeOf(api.openat(dir, 'a/b/f').then(fs.closeSync)))),
    );
  const codes = await inChild(body, { faults: KERNELS.ENOSYS, descriptors: 64 });
  expect(new Set(codes)).toEqual(new Set(['ok']));
});

test.each(['openat2', 'ENOSYS'])('odd flags and paths fail as in node:fs, %s', async (kernel) => {
  plant(['d/', 'file', 'l -> file/']);
  const body = ({ api, codeOf, fs, withDirectory }) =>
    withDirectory('.', { beneath: true }, async (dir) => {
      const opens = [
        ['d/', fs.constants.O_CREAT | fs.constants.O_DIRECTORY],
        ...(process.platform === 'linux' && !process.env.AS_MAC ? [['d', 0o20000002]] : []),
      ];
      const both = (ours, theirs) => Promise.all([ours, theirs].map(codeOf));
      const options = { recursive: true };
      return Promise.all([
        both(api.mkdirat(dir, 'l', options), (async () => fs.mkdirSync('l', options))()),
        ...opens.map((args) => both(api.openat(dir, ...args), fs.promises.open(...args))),
      ]);
    });
  const codes = await inChild(body, { faults: KERNELS[kernel] });
  expect(codes[0]).toEqual(['ENOTDIR', 'ENOTDIR']);
  expect(codes.slice(1).map(([ours]) => ours)).toEqual(codes.slice(1).map(() => 'EINVAL'));
});
