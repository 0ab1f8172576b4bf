// When the addon cannot load, the error names the platform and the cause, and its advice works.
import fs from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { execute, launch, needMounts } from '../support/child.mjs';
import {
  bare,
  checkout,
  env,
  expectWorking,
  folder,
  managers,
  project,
  run,
  runtime,
  tarball,
} from './project.mjs';

let installed;
beforeAll(() => void (installed = project(['npm', 'install', tarball])));

async function expectCure(cwd, command, cure, platform = 'linux') {
  const { status, stderr } = await execute(command, { cwd, env });
  expect(status).toBe(1);
  expect(stderr).toContain(`cannot load its native addon on ${platform}-${process.arch}`);
  expect(stderr).toMatch(cure);
  return stderr;
}
const load = ['-e', 'require("symlinkat")'];

function bundle(program, outfile, ...flags) {
  fs.writeFileSync(`${installed}/entry.cjs`, program);
  const esbuild = `${checkout}/node_modules/.bin/esbuild`;
  run(installed, [
    esbuild,
    'entry.cjs',
    '--bundle',
    '--platform=node',
    `--outfile=${outfile}`,
    ...flags,
  ]);
}

/** Runs the commands that the message gives for npm or for pnpm, with the package manager `name`. */
function followAdvice(directory, message, name, edit = (script) => script) {
  const [tool] = name.split(' ');
  const [, script] = new RegExp(`With ${tool}: "(.*?)"`).exec(message);
  const command = managers[name]();
  // pnpm 10 asks which packages to build, and then whether it may.
  const keys =
    name === 'pnpm 10' ? String.raw`(sleep 3; printf ' \r'; sleep 1; printf 'y\r') |` : '';
  return run(directory, [
    'sh',
    '-c',
    `${keys} ${edit(script).replaceAll(`${tool} `, `${command} `)}`,
  ]);
}

test.each([
  ['npm 11', 'install --ignore-scripts'],
  ['npm 12', 'install'],
  ['pnpm 10', 'add'],
  ['pnpm 11', "add --allow-build='!symlinkat'"],
  ['pnpm 12', "add --allow-build='!symlinkat'"],
])(
  'with no prebuild, after %s %s, the load error says so and its advice works',
  async (name, install) => {
    const directory = project(['sh', '-c', `${managers[name]()} ${install} ${bare}`]);
    const command = ['node_modules/.bin/symlinkat', 't', 'l'];
    const message = await expectCure(directory, command, /^symlinkat: .*no prebuild.*\n$/);
    followAdvice(directory, message, name, (script) => {
      if (!name.startsWith('pnpm')) return script;
      expect(message).toContain('also approve the symlinkat@file:... that pnpm-lock.yaml has');
      const lock = fs.readFileSync(`${directory}/pnpm-lock.yaml`, 'utf8');
      return script.replace(';', ` ${/symlinkat@file:.*?tgz/.exec(lock)[0]};`);
    });
    expectWorking(directory);
  },
);

// pnpm approves a package by its bare name only if it came from a registry, so esbuild stands in.
// Its install script puts a binary in the place of a script.
test.each(['pnpm 11', 'pnpm 12'])(
  "the load error's advice for %s runs the install script of a package from a registry",
  async (name) => {
    const broken = project(['npm', 'install', '--ignore-scripts', bare]);
    const message = await expectCure(broken, ['node', ...load], /no prebuild/);
    const add = `${managers[name]()} add --allow-build='!esbuild' esbuild@0.28.2`;
    const directory = project(['sh', '-c', add]);
    const start = () =>
      fs.readFileSync(`${directory}/node_modules/esbuild/bin/esbuild`, 'latin1').slice(0, 4);
    expect(start()).toBe('#!/u');
    followAdvice(directory, message, name, (script) => script.replaceAll('symlinkat', 'esbuild'));
    expect(start()).toBe('\x7fELF');
  },
);

test('with node_modules on a noexec mount, the load error says so and its advice works', async (context) => {
  needMounts(context);
  const point = `${folder()}/m`;
  fs.mkdirSync(point);
  const script = `cp -R ${installed}/. m && cd m && node -e 'require("symlinkat")' 2> ../said
    $(sed -n 's/^Error.*as root run "\\(.*\\)".*/\\1/p' ../said) && node -p 'require("symlinkat").AT_FDCWD'`;
  const mount = 'mount -t tmpfs -o noexec none m';
  expect(run(`${point}/..`, launch(['sh', '-c', script], { mount }))).toBe('-100');
  expect(fs.readFileSync(`${point}/../said`, 'utf8')).toContain('mounted noexec');
});

test("the load error does not blame a noexec mount whose name only starts like the project's", async (context) => {
  needMounts(context);
  const top = folder();
  run(top, ['sh', '-c', `mkdir m && cp -R ${installed} mine`]);
  fs.rmSync(`${top}/mine/node_modules/symlinkat/prebuilds`, { recursive: true });
  const mount = 'mount -t tmpfs -o noexec none ../m';
  await expectCure(`${top}/mine`, launch(['node', ...load], { mount }), /no prebuild/);
});

test.each(['x64', 'arm64'])(
  'the loader picks the macOS prebuild for %s when the process claims to be such a Mac',
  async (arch) => {
    const script = `Object.defineProperties(process, { platform: { value: 'darwin' }, arch: { value: '${arch}' } });
    require('os').arch = () => '${arch}';
    require('os').platform = () => 'darwin';
    require('symlinkat')`;
    const { stderr } = await execute(['node', '-e', script], { cwd: installed, env });
    expect(stderr).toMatch(
      new RegExp(`does not load: .*prebuilds/darwin-${arch}/symlinkat.node: invalid ELF`),
    );
  },
);

test("the load error advises serverExternalPackages if a bundle holds the code's old path, as with Next.js", async () => {
  const outfile = `${folder()}/app.cjs`;
  const old = '/ROOT/node_modules/symlinkat/dist';
  const paths = [`--define:__dirname="${old}"`, `--define:__filename="${old}/library.js"`];
  bundle("require('symlinkat');", outfile, ...paths);
  await expectCure(installed, ['node', outfile], /was bundled.*serverExternalPackages/);
});

test.each([
  [
    'a Node single executable',
    (program, output) => {
      const config = `${folder()}/sea.json`;
      fs.writeFileSync(config, JSON.stringify({ main: `${config}.cjs`, output }));
      bundle(program, `${config}.cjs`);
      run(installed, [runtime('node-26'), '--build-sea', config]);
    },
  ],
  [
    'bun build --compile',
    (program, output, message = '') => {
      const directory = project(['npm', 'install', tarball]);
      fs.writeFileSync(`${directory}/app.cjs`, program);
      const flags = /Build with (\S+)\./.exec(message)?.slice(1) ?? [];
      run(directory, [
        runtime('bun'),
        'build',
        '--compile',
        ...flags,
        'app.cjs',
        '--outfile',
        output,
      ]);
      fs.rmSync(directory, { recursive: true });
    },
  ],
])(
  'with %s, moved away from its node_modules, the load error gives advice that works',
  async (_, build) => {
    const [shipped, cwd] = [folder(), folder()];
    build("require('symlinkat');", `${shipped}/app`);
    const message = await expectCure(cwd, [`${shipped}/app`], /was bundled.*beside the executable/);
    const advice = /^error: .*/im.exec(message)[0];
    const [, loading] = /load the package with (\S+)\./.exec(advice);
    build(`${loading}.ensureSymlinkSync('t', 'l');`, `${shipped}/app`, advice);
    fs.cpSync(`${installed}/node_modules`, `${shipped}/node_modules`, { recursive: true });
    run(cwd, [`${shipped}/app`]);
    expect(fs.readlinkSync(`${cwd}/l`)).toBe('t');
  },
);

test('with a damaged prebuild, the load error gives the cause and its advice works', async () => {
  const directory = project(['npm', 'install', tarball]);
  fs.writeFileSync(
    `${directory}/node_modules/symlinkat/prebuilds/linux-${process.arch}/symlinkat.node`,
    'x',
  );
  const message = await expectCure(directory, ['node', ...load], /file too short/);
  followAdvice(directory, message, 'npm 12');
  expectWorking(directory);
});

test.each(['cjs', 'esm'])(
  'in a bundle of format %s, the load error advises --external:symlinkat, which works',
  async (format) => {
    fs.writeFileSync(
      `${installed}/app.mjs`,
      'import { AT_FDCWD } from "symlinkat"; console.log(AT_FDCWD);',
    );
    const outfile = `out/app.${format === 'cjs' ? 'cjs' : 'mjs'}`;
    // What a bundle in ES module form needs for any CommonJS package that requires a built-in.
    const banner =
      '--banner:js=import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';
    const esbuild = [
      `${checkout}/node_modules/.bin/esbuild`,
      'app.mjs',
      '--bundle',
      '--platform=node',
      `--format=${format}`,
      `--outfile=${outfile}`,
    ];
    if (format === 'esm') esbuild.push(banner);
    run(installed, esbuild);
    await expectCure(installed, ['node', outfile], /was bundled.*--external:symlinkat/);
    run(installed, [...esbuild, '--external:symlinkat']);
    expect(run(installed, ['node', outfile])).toBe('-100');
  },
);

test('where addons are not allowed, the load error names the flag to add or drop', async () => {
  await expectCure(installed, ['node', '--no-addons', ...load], /Drop --no-addons/);
  await expectCure(
    installed,
    [runtime('node-26'), '--permission', '--allow-fs-read=*', ...load],
    /add --allow-addons/,
  );
  const allowed = ['--permission', '--allow-fs-read=*', '--allow-addons'];
  const print = ['-p', 'require("symlinkat").AT_FDCWD'];
  expect(run(installed, [runtime('node-26'), ...allowed, ...print])).toBe('-100');
  await expectCure(
    installed,
    [runtime('deno'), 'run', '--allow-read', '--allow-env', 'use.mjs'],
    /Give Deno.*--allow-ffi/,
  );
});

test('when process.platform says Windows, the load error says that Windows has no symlinkat', async () => {
  const pretend =
    'Object.defineProperty(process, "platform", { value: "win32" }); require("symlinkat")';
  await expectCure(installed, ['node', '-e', pretend], /Windows has no symlinkat/, 'win32');
});
