// What the install tests share: the tarballs of global-setup.mjs, and projects that install them.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { expect, inject } from 'vitest';
import { tree } from '../support/tree.mjs';

export const checkout = resolve(import.meta.dirname, '../..');
/** `bare` is the release tarball without its prebuilds. */
export const { scratch, tarball, bare } = inject('release');
export const folder = () => fs.mkdtempSync(`${scratch}/`);

// As in a new shell: without what npm sets for this run, or the checkout's own tools.
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_/.test(name)),
);
env.PATH = env.PATH.split(delimiter)
  .filter((path) => !path.includes('node_modules'))
  .join(delimiter);
// Spares node-gyp a download of Node's headers.
env.npm_config_nodedir = resolve(process.execPath, '../..');

export function run(cwd, [file, ...args], more) {
  const options = { cwd, env: { ...env, ...more }, encoding: 'utf8' };
  const { status, stdout, stderr, error } = spawnSync(file, args, options);
  if (status !== 0) throw error ?? new Error(`${file} ${args.join(' ')}\n${stdout}${stderr}`);
  return stdout.trim();
}
export const runtime = (name) => run(checkout, ['node', 'scripts/runtime.mjs', name]);

/** Each gives the shell words that start that package manager. */
export const managers = {
  'npm 11': () => `node ${runtime('npm-11')}`,
  'npm 12': () => `${runtime('node-24')} ${runtime('npm-12')}`,
  'pnpm 10': () => `node ${runtime('pnpm')}`,
  'pnpm 11': () => `${runtime('node-24')} ${runtime('pnpm-11')}`,
  // pnpm 12 comes in two packages: the program, and the one with its node-gyp.
  'pnpm 12': () => `PATH=${dirname(runtime('pnpm-12-node-gyp'))}:$PATH ${runtime('pnpm-12')}`,
};

export const noCompiler = { PATH: folder() };
for (const tool of ['node', 'npm', 'sh', 'sed', 'dirname', 'uname']) {
  fs.symlinkSync(run(scratch, ['sh', '-c', `command -v ${tool}`]), `${noCompiler.PATH}/${tool}`);
}

export function project(install, more) {
  const directory = folder();
  fs.writeFileSync(`${directory}/package.json`, '{ "private": true }');
  fs.copyFileSync(`${import.meta.dirname}/use.mjs`, `${directory}/use.mjs`);
  run(directory, install, more);
  return directory;
}

/** Makes links through the library, a confined batch and the command. */
export function expectWorking(directory, node, more) {
  const out = folder();
  run(out, [...(node ?? ['node']), `${directory}/use.mjs`], more);
  const modules = `${directory}/node_modules`;
  const command = node
    ? [...node, `${modules}/symlinkat/dist/cli/main.js`]
    : [`${modules}/.bin/symlinkat`];
  expect(run(out, [...command, '-v', '--beneath', '-p', 't', 'c/l'], more)).toBe(
    'created   c/l -> t',
  );
  expect(tree(out)).toEqual([
    'a/l -> ../u',
    'b/l -> ../u',
    'c/l -> t',
    'imported -> u',
    'required -> t',
  ]);
}

export const wasCompiled = (directory) =>
  fs.existsSync(`${directory}/node_modules/symlinkat/build`);

/** The files as they stand, committed afresh, so that work in progress is what gets tested. */
export function freshClone() {
  const clone = folder();
  const files = run(checkout, ['git', 'ls-files', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\n').filter((name) => fs.existsSync(join(checkout, name)))) {
    fs.cpSync(join(checkout, file), join(clone, file));
  }
  run(clone, [
    'sh',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email= commit -qm test',
  ]);
  return clone;
}
