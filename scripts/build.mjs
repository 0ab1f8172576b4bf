// Usage: build.mjs [addon] [js]
import { build, buildSync } from 'esbuild';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, run } from './tools.mjs';

process.chdir(root);

/** The packages that are bundled into the command, and their licence files. */
const BUNDLED = { 'jsonc-parser': 'LICENSE.md', '@exodus/bytes': 'LICENSE' };

function addon() {
  const configured =
    existsSync('build/Makefile') &&
    statSync('build/Makefile').mtimeMs > statSync('binding.gyp').mtimeMs;
  run('node-gyp', [configured ? 'build' : 'rebuild', '--jobs', 'max']);
}

async function js() {
  rmSync('dist', { recursive: true, force: true });
  run('tsc', []);
  keepPublicDeclarations();
  // One file loads in a fraction of the time that the separate modules take.
  const shared = {
    bundle: true,
    packages: 'external',
    platform: 'node',
    // ncc carries the binaries along only from a file that its older parser can read.
    target: 'es2020',
    // A late import is a plain `require`, which needs no module loader.
    supported: { 'dynamic-import': false },
    logLevel: 'warning',
  };
  buildSync({ ...shared, entryPoints: ['src/library.ts'], outfile: 'dist/library.js' });
  const shareLibrary = {
    name: 'share the library',
    setup: ({ onResolve }) =>
      onResolve({ filter: /\/library\.js$/ }, () => ({ path: '../library.js', external: true })),
  };
  const command = { entryPoints: ['src/cli/main.ts'], outdir: 'dist/cli', plugins: [shareLibrary] };
  // The default build of jsonc-parser hides its imports from a bundler. Its ES module does not.
  await build({ ...shared, ...command, packages: 'bundle', mainFields: ['module', 'main'] });
  writeLicences();
  const asModule = { entryPoints: ['src/index.ts'], format: 'esm', metafile: true, write: false };
  const [{ exports }] = Object.values(buildSync({ ...shared, ...asModule }).metafile.outputs);
  writeEntries(exports);
}

function writeLicences() {
  const textOf = ([name, file]) =>
    `main.js includes parts of ${name}:\n\n${readFileSync(`node_modules/${name}/${file}`, 'utf8')}`;
  writeFileSync('dist/cli/LICENSES.txt', Object.entries(BUNDLED).map(textOf).join('\n\n'));
}

/** No program can import the declarations that the index does not reach, so they are not shipped. */
function keepPublicDeclarations() {
  const reached = new Set(['dist/index.d.ts']);
  for (const file of reached) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/['"](\.[^'"]*)\.js['"]/g)) {
      reached.add(`${join(dirname(file), path)}.d.ts`);
    }
  }
  const all = readdirSync('dist', { recursive: true }).map((name) => `dist/${name}`);
  for (const file of all.filter((each) => each.endsWith('.d.ts'))) {
    if (!reached.has(file)) rmSync(file);
  }
}

/** `import` shares the CommonJS build, so that both give the same classes. */
function writeEntries(names) {
  const write = (file, ...lines) => writeFileSync(`dist/${file}`, `${lines.join('\n')}\n`);
  // Plain properties, which a test can spy on.
  write(
    'index.js',
    "'use strict';",
    "const library = require('./library.js');",
    "Object.defineProperty(exports, '__esModule', { value: true });",
    ...names.map((name) => `exports.${name} = library.${name};`),
    "Object.defineProperty(exports, 'default', { value: exports });",
  );
  // Node 20 dies of a CommonJS file that throws while it is imported, even if the import is caught.
  write(
    'attempt.js',
    'exports.library = exports.error = undefined;',
    "try { exports.library = require('./index.js'); } catch (error) { exports.error = error; }",
  );
  write(
    'index.mjs',
    "import { error, library } from './attempt.js';",
    'if (error) throw error;',
    `export const { ${names.join(', ')} } = library;`,
    'export default library;',
  );
  write(
    'index.d.ts',
    '/// <reference types="node" />',
    '/// <reference lib="es2021.promise" />',
    readFileSync('dist/index.d.ts', 'utf8'),
  );
  // For CommonJS, TypeScript supplies the default export itself.
  write(
    'index.d.mts',
    "import * as symlinkat from './index.js';",
    "export * from './index.js';",
    'export default symlinkat;',
  );
}

for (const step of process.argv.slice(2)) await { addon, js }[step]();
