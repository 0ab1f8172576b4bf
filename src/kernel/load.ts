/* eslint-disable @typescript-eslint/no-require-imports -- tracers know these forms and no others */
const path = require('path') as typeof import('node:path');

const platform = `${process.platform}-${process.arch}`;

const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/** Loads the addon, or throws an error that names the platform and the cure. */
export function loadAddon(): unknown {
  let cause: unknown;
  for (const load of [loadAsUsual, loadCompiled, loadPrebuild]) {
    try {
      const addon = load();
      // In a bundle, the search starts from the application's folder and may find its own addon.
      if (addon && 'errnosNodeLacks' in addon) return addon;
    } catch (error) {
      cause ??= error;
    }
  }
  const message = `symlinkat cannot load its native addon on ${platform}: ${cure(cause)}`;
  throw Object.assign(new Error(message, { cause }), {
    code: codeOf(cause) ?? 'ERR_DLOPEN_FAILED',
  });
}

function loadAsUsual(): object {
  return (require('node-gyp-build') as (root: string) => object)(path.join(__dirname, '..'));
}

// node-gyp-build heeds npm's settings for cross-compiling, and needs a real `fs` and leave to read
// /etc. These two do without.

function loadCompiled(): object {
  return open(path.join(__dirname, '../build/Release/symlinkat.node'));
}

/** The paths are spelt out, so that a bundler carries the files along. */
function loadPrebuild(): object | undefined {
  if (platform === 'linux-x64') {
    return open(path.join(__dirname, '../prebuilds/linux-x64/symlinkat.node'));
  }
  if (platform === 'linux-arm64') {
    return open(path.join(__dirname, '../prebuilds/linux-arm64/symlinkat.node'));
  }
  return undefined;
}

function open(file: string): object {
  const binary = { exports: {} };
  process.dlopen(binary, file);
  return binary.exports;
}

function cure(cause: unknown): string {
  if (process.platform === 'win32') {
    return 'Windows has no symlinkat call. Use fs.symlink there, or run under WSL.';
  }
  if (codeOf(cause) === 'ERR_DLOPEN_DISABLED') {
    return 'addons are not allowed in this process. Drop --no-addons, or with the permission model add --allow-addons.';
  }
  if (codeOf(cause) === 'ERR_ACCESS_DENIED') {
    return 'the permission model forbids reading it. Add --allow-fs-read=* --allow-fs-write=* --allow-addons.';
  }
  if ((cause as Error | undefined)?.name === 'NotCapable') {
    return 'addons are not allowed in this process. Give Deno --allow-read --allow-env --allow-ffi.';
  }
  // There is no __filename when a bundler has turned this file into an ES module.
  if (typeof __filename !== 'string' || !/dist.library\.js$/.test(__filename)) {
    return 'the package was bundled, which parts it from its binary. Mark it external (esbuild: --external:symlinkat).';
  }
  const compile = 'With a C++ compiler, make and Python installed, run "npm rebuild symlinkat"';
  if (codeOf(cause) === undefined) {
    return `there is no prebuild for it, and the install script that compiles one was skipped. ${compile} with scripts allowed (pnpm: "pnpm approve-builds").`;
  }
  return `${(cause as Error).message}. ${compile}.`;
}
