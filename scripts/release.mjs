// Usage: release.mjs [DIRECTORY]   Builds every prebuild, packs, and prints the tarball's path.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { run } from './tools.mjs';

const MAX_BYTES = 500_000;
const destination = resolve(process.argv[2] ?? '.');

run('node', ['scripts/build.mjs', 'js']);
run('node', ['scripts/prebuild.mjs', 'x64', 'arm64']);
run('node', ['scripts/mac-prebuild.mjs', 'x64', 'arm64']);
// The prepack script would leave only the host's prebuild.
const packed = run('npm', [
  'pack',
  '--ignore-scripts',
  '--silent',
  '--pack-destination',
  destination,
]);
const tarball = resolve(destination, packed.trim().split('\n').at(-1));

const { size } = statSync(tarball);
if (size > MAX_BYTES) throw new Error(`${tarball} is ${size} bytes, over ${MAX_BYTES}`);
run('publint', ['run', '--strict', tarball]);
run('attw', [tarball]);
console.log(tarball);
