import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { apiFor, errorOf, MODES } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { plant, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const api = apiFor(mode);

  test('a descriptor number and a FileHandle work as dir, and stay open', async () => {
    plant(['d/']);
    const handle = await fs.promises.open('d');
    await api.symlinkat('1', handle.fd, 'number');
    await api.symlinkat('2', handle, 'handle');
    expect(await api.readlinkat(handle, 'number')).toBe('1');
    await api.unlinkat(handle, 'number');
    expect(await errorOf(api.symlinkat('3', handle, 'handle'))).toMatchObject({ dirfd: handle.fd });
    expect((await handle.stat()).isDirectory()).toBe(true);
    await handle.close();
    expect(tree()).toEqual(['d/handle -> 2']);
  });

  test('a closed FileHandle is EBADF, even with an absolute path', async () => {
    const handle = await fs.promises.open('.');
    await handle.close();
    for (const path of ['l', `${process.cwd()}/l`]) {
      await expect(api.symlinkat('t', handle, path)).rejects.toThrow(/^EBADF.*closed/);
    }
  });

  test('a child process can pass an inherited descriptor to symlinkat', async () => {
    plant(['d/']);
    const fd = fs.openSync('d');
    fs.renameSync('d', 'e');
    await inChild(({ api }) => api.symlinkat('t', 3, 'l'), { mode, extra: [fd] });
    fs.closeSync(fd);
    expect(tree()).toEqual(['e/l -> t']);
  });
});

test('a Worker can pass a descriptor number or a transferred FileHandle to symlinkat', async () => {
  plant(['d/']);
  await inChild(async ({ fs, startWorker }) => {
    const fd = fs.openSync('d');
    const handle = await fs.promises.open('d');
    const worker = startWorker((lib, { parentPort }) =>
      parentPort.once('message', async ({ fd, handle }) => {
        lib.symlinkatSync('t', fd, 'a');
        await lib.symlinkat('t', fd, 'b');
        await lib.symlinkat('t', handle, 'c');
        await handle.close();
      }),
    );
    worker.postMessage({ fd, handle }, [handle]);
    await new Promise((exited) => worker.on('exit', exited));
    fs.closeSync(fd);
  });
  expect(tree()).toEqual(['d/a -> t', 'd/b -> t', 'd/c -> t']);
});

test('with no descriptor to spare, a call on a FileHandle is EMFILE', async () => {
  const body = async ({ codeOf, fs, lib }) => {
    const handle = await fs.promises.open('.');
    const held = [];
    try {
      for (;;) held.push(fs.openSync('.'));
    } catch {
      return await codeOf(lib.symlinkat('t', handle, 'l'));
    } finally {
      held.forEach((fd) => fs.closeSync(fd));
      await handle.close();
    }
  };
  expect(await inChild(body, { descriptors: 64 })).toBe('EMFILE');
});

test('every descriptor of the package is close-on-exec', async () => {
  needs('proc');
  const O_CLOEXEC = 0o2000000;
  const body = async ({ fs, lib, openDirectories }) => {
    const handle = await fs.promises.open('.');
    const root = lib.openDirectorySync('.', { beneath: true });
    const inner = lib.openDirectorySync('.', { dir: root });
    const calls = [lib.symlinkat('t', handle, 'a'), lib.ensureSymlink('t', 'b')];
    const info = openDirectories().map((fd) => fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'));
    await Promise.all([...calls, handle.close(), root.close(), inner.close()]);
    return info.map((text) => parseInt(/flags:\s+(\d+)/.exec(text)[1], 8));
  };
  // The pool may already have opened the link's directory too.
  const found = (await inChild(body)).map((flags) => flags & O_CLOEXEC);
  expect(found).toEqual(Array(Math.max(5, found.length)).fill(O_CLOEXEC));
});

test('terminating Workers during calls neither aborts, hangs nor leaks', async () => {
  plant(['d/e/', 'l -> t']);
  await inChild(async ({ startWorker }) => {
    for (let round = 0; round < 12; round++) {
      const worker = startWorker(async (lib, { parentPort, workerData }) => {
        const dir = lib.openDirectorySync('.', { beneath: true });
        for (let turn = 0; ; turn++) {
          const names = Array.from({ length: 300 }, (_, i) => `d/e/${workerData}-${turn}-${i}`);
          const calls = names.flatMap((name) => [
            lib.symlink('t', name),
            lib.symlinkat('t', dir, `${name}c`),
          ]);
          calls.push(lib.ensureSymlinks(names.map((name) => ({ target: 't', path: `${name}b` }))));
          parentPort.postMessage('busy');
          if (workerData % 3 === 0) for (;;) lib.readlinkatSync(dir, 'd/e/../../l');
          await Promise.all(calls);
        }
      }, round);
      await new Promise((busy) => worker.once('message', () => setTimeout(busy, round)));
      await worker.terminate();
    }
  });
  expect(fs.readdirSync('d/e').length).toBeGreaterThan(0);
});

test('process.exit during calls neither aborts nor hangs', async () => {
  const result = await spawnBody(async ({ lib, startWorker, times }) => {
    const worker = startWorker(async (lib, { parentPort }) => {
      parentPort.postMessage('busy');
      for (let i = 0; ; i++) await lib.ensureSymlink('t', `w${i}`);
    });
    await new Promise((busy) => worker.once('message', busy));
    times(5000, (i) => lib.symlink('t', `l${i}`));
    process.exit(7);
  });
  expect(result).toEqual({ status: 7, stdout: '', stderr: '' });
});
