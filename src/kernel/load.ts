/* eslint-disable @typescript-eslint/no-require-imports -- tracers know these forms and no others */
import { codeOf, whyNotLoaded } from './load-failure.js';

const path = require('path') as typeof import('node:path');

const platform = `${process.platform}-${process.arch}`;

/** Loads the addon, or throws an error that names the platform and the cure. */
export function loadAddon(): unknown {
  let cause: unknown;
  for (const load of [loadAsUsual, loadCompiled, loadPrebuild]) {
    try {
      const addon = load();
      // In a bundle, node-gyp-build searches the application's folder and may find the
      // application's own addon, so check that this addon is ours.
      if (addon && 'errnosNodeLacks' in addon) return addon;
    } catch (error) {
      cause ??= error;
    }
  }
  // There is no __dirname when a bundler has turned this file into an ES module.
  const why = whyNotLoaded(cause, typeof __dirname === 'string' ? __dirname : undefined);
  const message = `symlinkat cannot load its native addon on ${platform}: ${why}`;
  throw Object.assign(new Error(message, { cause }), {
    code: codeOf(cause) ?? 'ERR_DLOPEN_FAILED',
  });
}

function loadAsUsual(): object {
  return (require('node-gyp-build') as (root: string) => object)(path.join(__dirname, '..'));
}

// node-gyp-build obeys npm's settings for cross-compiling, and needs a real `fs` and permission to
// read /etc. `loadCompiled` and `loadPrebuild` are fallbacks that depend on none of that.

function loadCompiled(): object {
  return open(path.join(__dirname, '../build/Release/symlinkat.node'));
}

/** Each path is written out in full, so that a bundler can find the binaries and copy them. */
function loadPrebuild(): object | undefined {
  if (platform === 'linux-x64') {
    return open(path.join(__dirname, '../prebuilds/linux-x64/symlinkat.node'));
  }
  if (platform === 'linux-arm64') {
    return open(path.join(__dirname, '../prebuilds/linux-arm64/symlinkat.node'));
  }
  if (platform === 'darwin-x64') {
    return open(path.join(__dirname, '../prebuilds/darwin-x64/symlinkat.node'));
  }
  if (platform === 'darwin-arm64') {
    return open(path.join(__dirname, '../prebuilds/darwin-arm64/symlinkat.node'));
  }
  return undefined;
}

function open(file: string): object {
  const binary = { exports: {} };
  process.dlopen(binary, file);
  return binary.exports;
}
