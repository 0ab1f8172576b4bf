// Libraries that take an `fs` work unchanged with `confinedFs`, and then stay inside.
import { execFileSync } from 'node:child_process';
import nodeFs from 'node:fs';
import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import glob from 'fast-glob';
import git from 'isomorphic-git';
import tar from 'tar-fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { codeOf, lib, withDirectory } from '../support/library.mjs';
import { needProgram } from '../support/programs.mjs';
import { plant, tree } from '../support/tree.mjs';

const PROJECT = ['bin/app -> ../lib/app', 'lib/app = program', 'lib/deep/data = text'];
const inside = (path, use) =>
  withDirectory(path, { beneath: true }, (dir) => use(lib.confinedFs(dir)));

/** On macOS tar-fs would call `lchmod`, which is not confined and so fails. */
const forTar = (fs) => (nodeFs.lchmod ? { ...fs, lchmod: undefined } : fs);

function plantWithWayOut() {
  plant([...PROJECT, 'out -> ../outside'], 'top');
  plant(['secret = text'], 'outside');
}

test('tar-fs packs what it packs with node:fs, and extracts it', async () => {
  plant(PROJECT, 'top');
  plant(['copy/']);
  nodeFs.chmodSync('top/lib/app', 0o750);
  const packWith = (fs) => buffer(tar.pack(resolve('top'), { fs, sort: true }));
  const archive = await inside('top', packWith);
  expect(archive.equals(await packWith(nodeFs))).toBe(true);
  await inside('copy', (fs) => pipeline([archive], tar.extract('copy', { fs: forTar(fs) })));
  expect(tree('copy')).toEqual(PROJECT);
  expect(nodeFs.statSync('copy/lib/app').mode & 0o777).toBe(0o750);
});

test('tar-fs neither packs nor extracts through a link that leads out', async () => {
  plantWithWayOut();
  const packWith = (fs) => buffer(tar.pack(resolve('top'), { fs, dereference: true }));
  expect(await inside('top', (fs) => codeOf(packWith(fs)))).toBe('EXDEV');
  expect(`${await packWith(nodeFs)}`).toContain('out/secret');

  plant(['new = text'], 'source');
  const archive = await buffer(tar.pack('source'));
  const extractWith = (fs) =>
    codeOf(pipeline([archive], tar.extract('top/out', { fs: forTar(fs) })));
  expect([await inside('top', extractWith), tree('outside')]).toEqual(['EXDEV', ['secret = text']]);
  expect([await extractWith(nodeFs), tree('outside')[0]]).toEqual(['ok', 'new = text']);
});

test('isomorphic-git commits and checks out a tree with a link, and git accepts the result', async (context) => {
  const program = needProgram(context, 'git');
  const realGit = (...args) => execFileSync(program, ['-C', 'top', ...args], { encoding: 'utf8' });
  plant(PROJECT, 'top');
  await inside('top', async (fs) => {
    const repository = { fs, dir: resolve('top') };
    await git.init({ ...repository, defaultBranch: 'main' });
    await git.add({ ...repository, filepath: '.' });
    const author = { name: 'user', email: 'user@example.com' };
    await git.commit({ ...repository, author, message: 'Add the program' });
    for (const name of ['bin/app', 'lib']) nodeFs.rmSync(`top/${name}`, { recursive: true });
    await git.checkout({ ...repository, ref: 'main', force: true });
  });
  expect(tree('top').filter((entry) => !entry.startsWith('.git/'))).toEqual(PROJECT);
  expect(realGit('fsck', '--strict')).toBe('');
  expect(realGit('ls-tree', '-r', 'main')).toMatch(/^120000 blob \w+\tbin\/app$/m);
  expect(realGit('status', '--porcelain')).toBe('');
});

test('isomorphic-git makes no repository through a link that leads out', async () => {
  plantWithWayOut();
  // It logs each error that it does not know.
  const log = vi.spyOn(console, 'log').mockReturnValue();
  onTestFinished(() => log.mockRestore());
  const initWith = (fs) => codeOf(git.init({ fs, dir: resolve('top/out') }));
  expect([await inside('top', initWith), tree('outside')]).toEqual(['EXDEV', ['secret = text']]);
  expect([await initWith(nodeFs), nodeFs.existsSync('outside/.git')]).toEqual(['ok', true]);
});

test.for(['async', 'sync'])('fast-glob lists nothing outside: %s', async (mode) => {
  plantWithWayOut();
  const list = async (pattern, fs) => (await glob[mode](pattern, { cwd: 'top', fs })).sort();
  const files = ['bin/app', 'lib/app', 'lib/deep/data'];
  expect(await list('**', nodeFs)).toEqual([...files, 'out/secret']);
  expect(await list('../outside/*', nodeFs)).toEqual(['../outside/secret']);
  await inside('top', async (fs) => {
    expect(await list('**', fs)).toEqual(files);
    for (const pattern of ['out/*', 'out/secret', '../outside/*']) {
      expect(await codeOf(list(pattern, fs))).toBe('EXDEV');
    }
  });
});
