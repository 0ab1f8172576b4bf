// `confinedFs` holds few descriptors, and leaks none. `inChild` fails on a leak or a warning.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { KERNELS } from '../directory/confined.mjs';
import { inChild } from '../support/child.mjs';
import { plant } from '../support/tree.mjs';

describe.each(['openat2', 'ENOSYS'])('%s', (kernel) => {
  const faults = KERNELS[kernel];

  test('an error, an abort and a destroyed stream leak nothing', async () => {
    plant(['d/e/', `d/big = ${'x'.repeat(2 ** 21)}`]);
    const body = ({ codeOf, lib, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => {
        const { promises, createReadStream, createWriteStream } = lib.confinedFs(dir);
        const codes = [];
        for (let turns = 0; turns < 12; turns++) {
          const aborter = new AbortController();
          const { signal } = aborter;
          const streams = [createReadStream('d/big'), createWriteStream('d/stream')];
          const calls = [
            promises.readFile('d/big', { signal }),
            promises.writeFile('d/out', Buffer.alloc(2 ** 21), { signal }),
            promises.writeFile('d/out', ['text', 5]),
            promises.readFile('d/e'),
            promises.copyFile('d/big', 'd/e'),
            promises.rename('d/big', 'd/../../out'),
            promises.link('d/big', 'd/e'),
            ...streams.map((stream) => new Promise((closed) => stream.on('close', closed))),
          ].map(codeOf);
          for (let turn = 0; turn < turns; turn++) await promises.stat('d');
          aborter.abort();
          for (const stream of streams) stream.destroy();
          codes.push(...(await Promise.all(calls)));
        }
        return codes;
      });
    expect(await inChild(body, { faults })).toEqual(
      expect.arrayContaining(['ABORT_ERR', 'ERR_INVALID_ARG_TYPE', 'EISDIR', 'EXDEV', 'EEXIST']),
    );
  });

  test('a Worker closes files with no warning, and leaks none when it ends', async () => {
    plant(['d/f = text']);
    const body = async ({ startWorker }) => {
      const worker = startWorker(async (lib) => {
        const fs = lib.confinedFs(lib.openDirectorySync('.', { beneath: true }));
        fs.closeSync(fs.openSync('d/f'));
        await (await fs.promises.open('d/f')).close();
        await new Promise((closed) => fs.createReadStream('d/f').resume().on('close', closed));
        fs.openSync('d/f');
        for (let i = 0; i < 50; i++) {
          fs.promises.readFile('d/f');
          fs.open('d/f', () => undefined);
        }
        await fs.promises.stat('d');
        process.exit(7);
      });
      return new Promise((resolve) => worker.on('exit', resolve));
    };
    expect(await inChild(body, { faults })).toBe(7);
  });

  test('10,000 calls in flight fit in 64 descriptors', async () => {
    plant(['a/b/f = text', 'a/c/']);
    const body = ({ lib, times, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => {
        const { promises } = lib.confinedFs(dir);
        const calls = [
          () => promises.stat('a/b/f'),
          () => promises.readFile('a/b/f'),
          () => promises.readdir('a/b', { recursive: true }),
          () => promises.chmod('a/b/f', 0o644),
          () => promises.rename('a/b/f', 'a/b/f'),
          () => promises.realpath('a/b/f'),
          () => promises.copyFile('a/b/f', 'a/c/copy'),
          (i) => promises.writeFile(`a/c/${i}`, 'text'),
        ];
        await Promise.all(times(10_000, (i) => calls[i % calls.length](i)));
      });
    await inChild(body, { faults, descriptors: 64 });
    expect(fs.readdirSync('a/c')).toHaveLength(1251);
  });
});

test('a tree 3,000 deep is listed and removed within 64 descriptors', async () => {
  const body = ({ fs, lib, withDirectory }) =>
    withDirectory('.', { beneath: true }, async (dir) => {
      const top = process.cwd();
      for (let depth = 0; depth < 3000; depth++) {
        fs.mkdirSync('d');
        process.chdir('d');
      }
      process.chdir(top);
      const { promises } = lib.confinedFs(dir);
      const { length } = await promises.readdir('.', { recursive: true });
      await promises.rm('d', { recursive: true });
      return length;
    });
  expect([await inChild(body, { descriptors: 64 }), fs.readdirSync('.')]).toEqual([3000, []]);
});
