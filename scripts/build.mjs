// Usage: build.mjs [addon] [js]
import { buildSync } from 'esbuild';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { root, run } from './tools.mjs';

process.chdir(root);

function addon() {
  const configured =
    existsSync('build/Makefile') &&
    statSync('build/Makefile').mtimeMs > statSync('binding.gyp').mtimeMs;
  run('node-gyp', [configured ? 'build' : 'rebuild', '--jobs', 'max']);
}

function js() {
  rmSync('dist', { recursive: true, force: true });
  run('tsc', []);
  // One file loads in a fraction of the time that the separate modules take.
  const shared = {
    bundle: true,
    packages: 'external',
    platform: 'node',
    target: 'node20.19',
    logLevel: 'warning',
  };
  const library = { ...shared, entryPoints: ['src/index.ts'], outfile: 'dist/index.js' };
  buildSync(library);
  buildSync({
    ...shared,
    entryPoints: ['src/cli/main.ts'],
    outdir: 'dist/cli',
    external: ['../index.js'],
  });

  // `import` shares the CommonJS build, so that both give the same classes. The names are spelt out
  // because `export *` would pass on Node's own 'module.exports' too. Node scans the file that they
  // come from, which for the whole library takes longer than to load it.
  const { metafile } = buildSync({ ...library, format: 'esm', metafile: true, write: false });
  const names = metafile.outputs['dist/index.js'].exports;
  const copies = names.map((name) => `exports.${name} = library.${name};\n`);
  writeFileSync('dist/names.js', `const library = require('./index.js');\n${copies.join('')}`);
  writeFileSync('dist/index.mjs', `export { ${names.join(', ')} } from './names.js';\n`);
  writeFileSync('dist/index.d.mts', "export * from './index.js';\n");
}

for (const step of process.argv.slice(2)) ({ addon, js })[step]();
