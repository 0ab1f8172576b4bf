import { transformSync } from 'esbuild';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import {
  apiFor,
  codeOf,
  lib,
  MODES,
  openDirectories,
  times,
  withDirectory,
} from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

describe.each(MODES)('openDirectory, %s', (mode) => {
  const api = apiFor(mode);

  test('a handle works until it is closed, and closing twice is harmless', async () => {
    const dir = await api.openDirectory('.');
    expect(dir).toBeInstanceOf(lib.Directory);
    expect(dir.beneath).toBe(false);
    await api.symlinkat('t', dir, 'l');
    const number = dir.fd;
    dir.closeSync();
    const reused = fs.openSync('.');
    expect([reused, dir.fd]).toEqual([number, -1]);
    dir.closeSync();
    await dir.close();
    const later = [
      api.symlinkat('t', dir, `${process.cwd()}/m`),
      api.readlinkat(dir, 'l'),
      api.unlinkat(dir, 'l'),
      api.openDirectory('.', { dir }),
      api.ensureSymlink('t', 'm', { dir, relative: true }),
      api.ensureSymlinks([{ target: 't', path: 'm' }], { dir }),
    ];
    expect(await Promise.all(later.map(codeOf))).toEqual(Array(6).fill('EBADF'));
    fs.closeSync(reused);
    expect(tree()).toEqual(['l -> t']);
  });

  test('a file is ENOTDIR, and an empty path is ENOENT', async () => {
    plant(['file']);
    expect(await codeOf(api.openDirectory('file'))).toBe('ENOTDIR');
    expect(await codeOf(api.openDirectory(''))).toBe('ENOENT');
  });

  test('opening a directory needs no read permission', async () => {
    const body = async ({ api, fs }) => {
      fs.mkdirSync('d', 0o300);
      const dir = await api.openDirectory('d', { beneath: true });
      await api.symlinkat('t', dir, 'l');
      await dir.close();
    };
    await inChild(body, { mode, unprivileged: true });
    expect(fs.readlinkSync('d/l')).toBe('t');
  });

  test('a handle opened from a descriptor number still works after that descriptor is closed', async () => {
    const fd = fs.openSync('.');
    const dir = await api.openDirectory('.', { dir: fd });
    fs.closeSync(fd);
    await api.symlinkat('t', dir, 'l');
    await dir.close();
    expect(tree()).toEqual(['l -> t']);
  });

  test('a handle opened from a confined one is confined beneath itself', async () => {
    plant(['root/inner/']);
    await withDirectory('root', { beneath: true }, async (root) => {
      const inner = await api.openDirectory('inner', { dir: root, beneath: false });
      expect(inner.beneath).toBe(true);
      expect(() => (inner.beneath = false)).toThrow(TypeError);
      await expect(api.symlinkat('t', inner, '../l')).rejects.toBeInstanceOf(lib.PathEscapeError);
      await api.symlinkat('t', inner.fd, '../bare');
      await inner.close();
    });
    expect(tree()).toEqual(['root/bare -> t', 'root/inner/']);
  });
});

test('the Directory constructor throws, and names openDirectory', () => {
  expect(() => new lib.Directory(Symbol(), 0, false)).toThrow(/openDirectory/);
});

test('using and await using close a Directory', async () => {
  const source = `(async (lib) => {
    using a = lib.openDirectorySync('.');
    await using b = await lib.openDirectory('.');
    return [a, b];
  })`;
  const compiled = transformSync(source, { target: 'node20' }).code;
  const handles = await (0, eval)(compiled)(lib);
  expect(handles.map(({ fd }) => fd)).toEqual([-1, -1]);
});

test('a closed Directory keeps its descriptor until the last call in flight ends, and close waits for that call', async () => {
  plant(['d/']);
  const dir = lib.openDirectorySync('.', { beneath: true });
  const fd = String(dir.fd);
  const calls = times(500, (i) => lib.symlinkat('t', dir, `d/l${i}`));
  dir.closeSync();
  expect(openDirectories()).toContain(fd);
  await dir.close();
  expect(fs.readdirSync('d')).toHaveLength(500);
  expect(openDirectories()).not.toContain(fd);
  await Promise.all(calls);
});

test('a dropped Directory is closed by garbage collection, but not while a call uses it', async () => {
  const body = async ({ lib, openDirectories, times }) => {
    const calls = times(50, (i) => lib.symlinkat('t', lib.openDirectorySync('.'), `l${i}`));
    globalThis.gc();
    await Promise.all(calls);
    for (let tries = 0; tries < 200 && openDirectories().length > 0; tries++) {
      globalThis.gc();
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  };
  await inChild(body, { flags: ['--expose-gc'] });
  expect(tree()).toHaveLength(50);
});

test('the end of a Worker closes its handles, and no other descriptor', async () => {
  const body = async ({ fs, lib, openDirectories, startWorker }) => {
    const worker = startWorker((lib, { parentPort }) => {
      globalThis.kept = lib.openDirectorySync('.');
      lib.openDirectorySync('.').closeSync();
      parentPort.once('message', () => undefined).postMessage('ready');
    });
    await new Promise((ready) => worker.once('message', ready));
    const [reused, mine] = [fs.openSync('.'), lib.openDirectorySync('.')];
    const during = openDirectories().length;
    worker.postMessage('end');
    await new Promise((exited) => worker.on('exit', exited));
    const after = openDirectories().length;
    fs.closeSync(reused);
    mine.closeSync();
    return [during, after];
  };
  expect(await inChild(body)).toEqual([3, 2]);
});
