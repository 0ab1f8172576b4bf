// Usage: mac-prebuild.mjs ARCH...   Cross-builds prebuilds for macOS, with the `zig` on the PATH.
// node-gyp cannot do this: its rules for macOS need Xcode.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkMacBinary, OLDEST_MACOS } from './mac-binary.mjs';
import { root, run } from './tools.mjs';

const ZIG_ARCHES = { x64: 'x86_64', arm64: 'aarch64' };

/** Those of binding.gyp, and those that node-gyp adds on macOS. */
const DEFINES = [
  'NAPI_VERSION=8',
  'NODE_ADDON_API_DISABLE_CPP_EXCEPTIONS',
  'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
  'NODE_GYP_MODULE_NAME=symlinkat',
  'BUILDING_NODE_EXTENSION',
  '_DARWIN_USE_64_BIT_INODE=1',
];
const COMPILE = [
  ...['-std=c++17', '-O2', '-g0', '-Wall', '-Wextra', '-Werror', '-fvisibility=hidden'],
  // As on Linux, the binary has no C++ runtime.
  ...['-fno-exceptions', '-fno-rtti', '-fno-threadsafe-statics'],
  // An exported operator new could take the place of Node's own.
  ...['-fvisibility-global-new-delete=force-hidden', '-D_LIBCPP_DISABLE_VISIBILITY_ANNOTATIONS'],
  ...DEFINES.map((define) => `-D${define}`),
  ...['-isystem', join(process.execPath, '../../include/node')],
  ...['-isystem', join(root, 'node_modules/node-addon-api')],
];
const LINK = [
  ...['-shared', '-O2', '-s', '-Wl,-dead_strip'],
  // Node supplies the Node-API functions when it loads the binary.
  ...['-undefined', 'dynamic_lookup'],
  // Leaves room for the load command that `codesign` adds when an application is signed.
  '-Wl,-headerpad,0x1000',
];

const stage = fs.mkdtempSync(join(tmpdir(), 'symlinkat-prebuild-'));
process.on('exit', () => fs.rmSync(stage, { recursive: true }));
const sources = fs.readdirSync(join(root, 'native')).filter((name) => name.endsWith('.cc'));

for (const arch of process.argv.slice(2)) {
  const zig = (tool, ...args) =>
    run('zig', [tool, '-target', `${ZIG_ARCHES[arch]}-macos.${OLDEST_MACOS[arch]}`, ...args], {
      cwd: stage,
    });
  for (const name of sources) {
    zig('c++', ...COMPILE, '-c', join(root, 'native', name), '-o', `${name}.o`);
  }
  // Linking with `c++` would add Zig's libc++.
  zig('cc', ...LINK, ...sources.map((name) => `${name}.o`), '-o', 'symlinkat.node');
  checkMacBinary(join(stage, 'symlinkat.node'), arch);
  fs.cpSync(join(stage, 'symlinkat.node'), join(root, `prebuilds/darwin-${arch}/symlinkat.node`));
}
