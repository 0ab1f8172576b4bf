// Installs the release tarball outside the checkout, in the commonest ways and on each libc.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  expectWorking,
  folder,
  freshClone,
  noCompiler,
  project,
  run,
  runtime,
  scratch,
  tarball,
  wasCompiled,
} from './project.mjs';

let installed;
beforeAll(() => void (installed = project(['npm', 'install', tarball], noCompiler)));

test('the package works after npm install and after npm ci, and nothing is compiled', () => {
  expectWorking(installed);
  run(installed, ['npm', 'ci'], noCompiler);
  expectWorking(installed);
  expect(wasCompiled(installed)).toBe(false);
  const modules = fs.readdirSync(`${installed}/node_modules`).filter((name) => name[0] !== '.');
  expect(modules).toEqual(['node-addon-api', 'node-gyp-build', 'symlinkat']);
});

test('the package works after pnpm 10 adds it', () => {
  expectWorking(project(['node', runtime('pnpm'), 'add', tarball], noCompiler));
});

test('npm install of a git URL compiles a working addon', () => {
  const directory = project(['npm', 'install', `git+file://${freshClone()}`]);
  expect(wasCompiled(directory)).toBe(true);
  expectWorking(directory);
});

test.each(['2.28', '2.34'])('the package works with glibc %s', (version) => {
  const loader = runtime(`glibc-${version}`);
  const libraries = [dirname(loader), join(loader, '../../../../lib')].join(':');
  const node = [loader, '--library-path', libraries, runtime('node-20')];
  const print = ['-p', 'process.report.getReport().header.glibcVersionRuntime'];
  expect(run(scratch, [...node, ...print])).toBe(version);
  expectWorking(installed, node);
});

test('the package works on arm64 under qemu', () => {
  expectWorking(installed, ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu', runtime('node-arm64')]);
});

test("the package works with musl, by way of Bun's build for musl", () => {
  const libraries = folder();
  const archive = run(libraries, ['g++', '-print-file-name=libstdc++.a']);
  run(libraries, [
    ...[
      'gcc',
      '-shared',
      '-fPIC',
      '-nodefaultlibs',
      '-o',
      'libstdc++.so.6',
      `${import.meta.dirname}/musl-glue.c`,
    ],
    ...['-Wl,--whole-archive', archive, '-Wl,--no-whole-archive', '-lgcc_eh', '-lgcc'],
  ]);
  expectWorking(installed, [runtime('bun-musl')], { LD_LIBRARY_PATH: libraries });
});
