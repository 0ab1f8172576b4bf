// Installs the release tarball outside the checkout. Needs the tools in .ci/run, and a registry.
import { nodeFileTrace } from '@vercel/nft';
import fs from 'node:fs';
import { totalmem } from 'node:os';
import { delimiter } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { blocks, page } from '../support/manual.mjs';
import { tree } from '../support/tree.mjs';
import {
  bare,
  checkout,
  env,
  expectWorking,
  folder,
  freshClone,
  managers,
  noCompiler,
  project,
  run,
  runtime,
  scratch,
  tarball,
  wasCompiled,
} from './project.mjs';

/** Other projects are installed at exact versions, and what they depend on as it was on this day. */
const PINNED = '--before=2026-12-25';

let installed;

beforeAll(() => {
  installed = project(['npm', 'install', tarball], noCompiler);
});

describe('installing with no compiler or Python', () => {
  test('the package works after npm install --ignore-scripts', () => {
    expectWorking(project(['npm', 'install', '--ignore-scripts', tarball], noCompiler));
  });

  test('the package works with npm 12, which skips the install script', () => {
    expectWorking(project(['sh', '-c', `${managers['npm 12']()} install ${tarball}`], noCompiler));
  });

  test.each(['--save-prod', '--save-optional'])(
    'the package works after npm install --no-bin-links %s',
    (flag) => {
      const directory = project(['npm', 'install', '--no-bin-links', flag, tarball], noCompiler);
      expectWorking(directory, ['node']);
    },
  );

  test.each(['pnpm 11', 'pnpm 12'])(
    "the package works after %s adds it by the manual's command, and pnpm install restores it",
    (name) => {
      const pnpm = managers[name];
      const add = /^pnpm (.*) symlinkat$/m.exec(blocks('docs/install.md', 'sh')[0])[1];
      expect(page('README.md')).toContain(`pnpm ${add} symlinkat`);
      const directory = project(['sh', '-c', `${pnpm()} ${add} ${tarball}`], noCompiler);
      fs.rmSync(`${directory}/node_modules`, { recursive: true });
      run(directory, ['sh', '-c', `${pnpm()} install`], noCompiler);
      expectWorking(directory);
    },
  );
});

describe('installing from source', () => {
  test('npm install of a tarball without prebuilds compiles a working addon', () => {
    const directory = project(['npm', 'install', bare]);
    expect(wasCompiled(directory)).toBe(true);
    expectWorking(directory);
  });

  test.each([
    ['--no-bin-links', () => bare],
    ['--build-from-source', () => tarball],
  ])('npm install %s compiles a working addon', (flag, source) => {
    const directory = project(['npm', 'install', flag, source()]);
    expect(wasCompiled(directory)).toBe(true);
    expectWorking(directory, ['node']);
  });

  test("npm pack on a fresh clone includes the host's prebuild, and no stale one", () => {
    const [clone, noZig] = [freshClone(), folder()];
    fs.writeFileSync(`${noZig}/zig`, '#!/bin/sh\nexit 1', { mode: 0o755 });
    const path = { PATH: noZig + delimiter + env.PATH };
    run(clone, ['npm', 'ci'], path);
    fs.mkdirSync(`${clone}/prebuilds/linux-stale`);
    fs.writeFileSync(`${clone}/prebuilds/linux-stale/symlinkat.node`, '');
    const [{ filename, files }] = JSON.parse(
      run(clone, ['npm', 'pack', '--json', '--silent'], path),
    );
    const binaries = files.map(({ path }) => path).filter((path) => path.endsWith('.node'));
    expect(binaries).toEqual([`prebuilds/linux-${process.arch}/symlinkat.node`]);
    expectWorking(project(['npm', 'install', `${clone}/${filename}`], noCompiler));
  });
});

describe('runtimes', () => {
  test.each(['node-20', 'node-22', 'node-24', 'node-26', 'bun'])(
    'the package works on %s',
    (name) => {
      expectWorking(installed, [runtime(name)]);
    },
  );

  /** Prints what becomes of a dry run of that many links. */
  const dryRunOf = (count) => {
    const program = `import { ensureSymlinks } from 'symlinkat';
      function* links() { for (let i = 0; i < ${count}; i++) yield { path: 'l' + i, target: 't' }; }
      console.log(await ensureSymlinks(links(), { dryRun: true }).then(({ length }) => length, String));`;
    fs.writeFileSync(`${installed}/large.mjs`, program);
    return 'large.mjs';
  };

  test.each(['node-21.7', 'node-22.2'])(
    'the package works on %s, even with a list long enough to have the heap checked',
    (name) => {
      expectWorking(installed, [runtime(name)]);
      expect(run(installed, [runtime(name), dryRunOf(30_000)])).toBe('30000');
    },
  );

  test.each([
    ['node-26', () => [`--max-old-space-size-percentage=${(100 * 2 ** 30) / totalmem()}`]],
    ['deno', () => ['run', '-A', '--v8-flags=--max-old-space-size=1024']],
  ])(
    'on %s, the error for a small heap does not advise NODE_OPTIONS if the heap was set another way',
    (name, flags) => {
      const program = `import { ensureSymlinks } from 'symlinkat';
      const target = 't'.repeat(4000);
      function* links() { for (let i = 0; ; i++) yield { path: 'l' + i, target }; }
      console.log(await ensureSymlinks(links(), { dryRun: true }).catch(String));`;
      fs.writeFileSync(`${installed}/endless.mjs`, program);
      expect(run(installed, [runtime(name), ...flags(), 'endless.mjs'])).toMatch(
        /too small.*Split the list/,
      );
    },
  );

  test.each(['node-24', 'node-26'])(
    'on %s, the package refuses nothing under --permission-audit, and refuses to write under --permission',
    (name) => {
      expectWorking(installed, [runtime(name), '--permission-audit', '--allow-addons']);
      const enforced = ['--permission', '--allow-addons', '--allow-fs-read=*'];
      expect(() => expectWorking(installed, [runtime(name), ...enforced])).toThrow(
        /needs to read and write/,
      );
    },
  );

  test('the package works on Deno', () => {
    expectWorking(installed, [
      runtime('deno'),
      'run',
      '--allow-read',
      '--allow-env',
      '--allow-ffi',
    ]);
  });
});

describe('shipped without the original node_modules', () => {
  const PROGRAMS = {
    'app.cjs': "require('symlinkat').ensureSymlinkSync('t', 'l');",
    'app.mjs': "import { ensureSymlink } from 'symlinkat'; await ensureSymlink('t', 'l');",
  };

  async function expectShipped(name, ship) {
    const [directory, shipped, out] = [folder(), folder(), folder()];
    fs.cpSync(installed, directory, { recursive: true, verbatimSymlinks: true });
    fs.writeFileSync(`${directory}/${name}`, PROGRAMS[name]);
    const program = await ship(directory, shipped);
    fs.rmSync(directory, { recursive: true });
    run(out, ['node', `${shipped}/${program}`]);
    expect(tree(out)).toEqual(['l -> t']);
  }

  test.each(Object.keys(PROGRAMS))('%s makes its link when built with ncc', (name) =>
    expectShipped(name, (directory, shipped) => {
      run(directory, [`${checkout}/node_modules/.bin/ncc`, 'build', name, '-o', shipped]);
      const assets = fs.readdirSync(`${shipped}/prebuilds`, { recursive: true });
      expect(assets.filter((path) => path.endsWith('.node'))).toHaveLength(4);
      return name.replace('app', 'index');
    }),
  );

  test.each(Object.keys(PROGRAMS))('%s makes its link when traced with nft', (name) =>
    expectShipped(name, async (directory, shipped) => {
      const { fileList } = await nodeFileTrace([`${directory}/${name}`], { base: directory });
      for (const file of fileList) fs.cpSync(`${directory}/${file}`, `${shipped}/${file}`);
      return name;
    }),
  );
});

describe('with other tools', () => {
  test('the package works under Jest, with a spy and with fs mocked', () => {
    const directory = project(['npm', 'install', PINNED, tarball, 'jest@30.5.2']);
    const link = "lib.symlinkSync('t', expect.getState().currentTestName)";
    const tests = {
      spy: `const lib = require('symlinkat'); const spy = jest.spyOn(lib, 'symlinkSync');
        test('spied', () => { ${link}; expect(spy).toHaveBeenCalledTimes(1); });`,
      mock: `jest.mock('fs'); const lib = require('symlinkat'); test('mocked', () => { ${link}; });`,
    };
    for (const [name, code] of Object.entries(tests)) {
      fs.writeFileSync(`${directory}/${name}.test.js`, code);
    }
    run(directory, ['node_modules/.bin/jest']);
    expect(['spied', 'mocked'].map((name) => fs.readlinkSync(`${directory}/${name}`))).toEqual([
      't',
      't',
    ]);
  });

  test('a handle from a second copy is refused, and npm dedupe is the cure', () => {
    const helper = folder();
    const manifest = {
      name: 'helper',
      version: '1.0.0',
      dependencies: { symlinkat: `file:${tarball}` },
    };
    fs.writeFileSync(`${helper}/package.json`, JSON.stringify(manifest));
    fs.writeFileSync(
      `${helper}/index.js`,
      "exports.dir = require('symlinkat').openDirectorySync('.');",
    );
    const packed = `${helper}/${run(helper, ['npm', 'pack', '--silent'])}`;
    const directory = project(['npm', 'install', tarball, packed]);
    // As an earlier upgrade can leave it.
    const modules = `${directory}/node_modules`;
    fs.cpSync(`${modules}/symlinkat`, `${modules}/helper/node_modules/symlinkat`, {
      recursive: true,
    });
    const lock = JSON.parse(fs.readFileSync(`${directory}/package-lock.json`));
    lock.packages['node_modules/helper/node_modules/symlinkat'] =
      lock.packages['node_modules/symlinkat'];
    fs.writeFileSync(`${directory}/package-lock.json`, JSON.stringify(lock));
    const link = [
      'node',
      '-e',
      "require('symlinkat').symlinkatSync('t', require('helper').dir, 'l')",
    ];
    expect(() => run(directory, link)).toThrow(/another copy of symlinkat.*npm dedupe/);
    run(directory, ['npm', 'dedupe']);
    run(directory, link);
    expect(fs.readlinkSync(`${directory}/l`)).toBe('t');
  });

  test("the package works under Yarn with Plug'n'Play", () => {
    const yarn = ['node', runtime('yarn')];
    const registry = run(scratch, ['npm', 'config', 'get', 'registry']);
    const settings = {
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname,
      YARN_GLOBAL_FOLDER: folder(),
      YARN_ENABLE_TELEMETRY: '0',
      YARN_NPM_MINIMAL_AGE_GATE: '0',
    };
    const directory = project([...yarn, 'add', `symlinkat@file:${tarball}`], settings);
    expect(fs.existsSync(`${directory}/node_modules`)).toBe(false);
    fs.writeFileSync(
      `${directory}/app.mjs`,
      "import lib from 'symlinkat'; await lib.ensureSymlink('t', 'imported');",
    );
    run(directory, [...yarn, 'node', 'app.mjs'], settings);
    run(directory, [...yarn, 'symlinkat', 't', 'typed'], settings);
    expect(['imported', 'typed'].map((name) => fs.readlinkSync(`${directory}/${name}`))).toEqual([
      't',
      't',
    ]);
  });

  test.each([
    ['5.0.4', '20.11.30'],
    ['7.1.2', '20.19.43'],
    ['7.1.2', '26.6.12'],
  ])(
    "the package's types compile under TypeScript %s with the types of Node %s, an old lib and no types setting",
    (version, types) => {
      const directory = project([
        'npm',
        'install',
        PINNED,
        tarball,
        `typescript@${version}`,
        `@types/node@${types}`,
      ]);
      const code = `import lib, { BatchError, listSymlinksSync } from 'symlinkat';
      import { dirname } from 'node:path';
      lib.symlinkSync('t', __NAME__);
      export const bytes: Buffer = lib.readlinkatSync(lib.AT_FDCWD, listSymlinksSync('.', { exclude: ['node_modules'] })[0]!.path, { encoding: 'buffer' });
      export const absolute = () => listSymlinksSync('.', { encoding: 'utf8' }).filter((link) => link.target.startsWith('/'));
      export const parent = async () => dirname((await lib.ensureSymlink('t', 'l')).path);
      export const codes = (error: unknown) => error instanceof BatchError && error.errors.map((each) => each.code + error.message);`;
      for (const kind of ['cts', 'mts']) {
        fs.writeFileSync(`${directory}/app.${kind}`, code.replace('__NAME__', `'${kind}'`));
      }
      const strictest = {
        strict: true,
        exactOptionalPropertyTypes: true,
        noUncheckedIndexedAccess: true,
        noPropertyAccessFromIndexSignature: true,
        skipLibCheck: false,
      };
      const compilerOptions = { ...strictest, module: 'node16', target: 'es2020', lib: ['es2020'] };
      fs.writeFileSync(
        `${directory}/tsconfig.json`,
        JSON.stringify({ compilerOptions, files: ['app.cts', 'app.mts'] }),
      );
      run(directory, ['node_modules/.bin/tsc']);
      for (const program of ['app.cjs', 'app.mjs']) run(directory, ['node', program]);
      expect(['cts', 'mts'].map((name) => fs.readlinkSync(`${directory}/${name}`))).toEqual([
        't',
        't',
      ]);
    },
  );

  test.each([
    { npm_config_arch: 'arm64' },
    { npm_config_arch: 'ia32' },
    { npm_config_platform: 'darwin' },
  ])('the package works with %j left over from a build for another machine', (settings) =>
    expectWorking(installed, undefined, settings),
  );

  test.each(['node-20', 'node-26'])(
    'a failed import of the package can be caught on %s, as a failed require can',
    async (name) => {
      const script = `try { await import('symlinkat'); } catch (error) { console.log(error.code); }
      try { process.getBuiltinModule('module').createRequire(import.meta.url)('symlinkat'); } catch (error) { console.log(error.code); }`;
      fs.writeFileSync(`${installed}/optional.mjs`, script);
      expect(
        await execute([runtime(name), '--no-addons', 'optional.mjs'], { cwd: installed, env }),
      ).toEqual({
        status: 0,
        stdout: 'ERR_DLOPEN_DISABLED\n'.repeat(2),
        stderr: '',
      });
    },
  );

  test('the install script compiles nothing when process.platform says Windows', () => {
    const directory = project(['npm', 'install', '--ignore-scripts', bare]);
    const cwd = `${directory}/node_modules/symlinkat`;
    const { scripts } = JSON.parse(fs.readFileSync(`${cwd}/package.json`));
    fs.writeFileSync(`${directory}/node-gyp`, '#!/bin/sh\necho started', { mode: 0o755 });
    fs.writeFileSync(
      `${cwd}/pretend.cjs`,
      "Object.defineProperty(process, 'platform', { value: 'win32' });",
    );
    const install = (more) =>
      run(cwd, ['sh', '-c', scripts.install], { PATH: directory + delimiter + env.PATH, ...more });
    expect([install(), install({ NODE_OPTIONS: '--require ./pretend.cjs' })]).toEqual([
      'started',
      '',
    ]);
  });
});
