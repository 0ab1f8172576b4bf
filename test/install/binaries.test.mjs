// Inspects the prebuilds in the release tarball.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { checkImports, importsOf } from '../../scripts/imports.mjs';
import { checkMacBinary } from '../../scripts/mac-binary.mjs';
import { folder, run, scratch } from './project.mjs';

const prebuild = (platform) => `${scratch}/package/prebuilds/${platform}/symlinkat.node`;

describe('the prebuilds for Linux', () => {
  test.each([
    ['x64', '/usr/lib/x86_64-linux-gnu', 'GLIBC_2.2.5'],
    ['arm64', '/usr/aarch64-linux-gnu/lib', 'GLIBC_2.17'],
  ])(
    'the %s prebuild needs only what the oldest glibc and musl have',
    (arch, directory, version) => {
      const binary = prebuild(`linux-${arch}`);
      checkImports(binary);
      const exported = (library) =>
        run(scratch, ['readelf', '-W', '--dyn-syms', library]).replaceAll('@@', '@');
      const glibc = exported(`${directory}/libc.so.6`);
      const musl = exported('/usr/lib/x86_64-linux-musl/libc.so');
      const needed = importsOf(binary).filter((name) => !name.startsWith('napi_'));
      expect(needed).toContain('symlinkat');
      for (const name of needed) {
        expect(glibc).toMatch(new RegExp(` ${name}@(${version}|GLIBC_2\\.[46])$`, 'm'));
        expect(musl).toMatch(new RegExp(` ${name}$`, 'm'));
      }
    },
  );

  test('the check of imports fails for a binary that needs a newer glibc', () => {
    const source = '#include <sys/stat.h>\nint f(struct stat* s) { return fstat(0, s); }';
    const directory = folder();
    fs.writeFileSync(`${directory}/f.c`, source);
    run(directory, ['cc', '-shared', '-fPIC', '-o', 'f.so', 'f.c']);
    expect(() => checkImports(`${directory}/f.so`)).toThrow(/libc\.so\.6, fstat@GLIBC_2\.33/);
  });
});

describe('the prebuilds for macOS', () => {
  test.each([
    ['x64', 'arm64'],
    ['arm64', 'x64'],
  ])('the %s prebuild passes its checks, and not those for %s', (arch, other) => {
    const binary = prebuild(`darwin-${arch}`);
    expect(() => checkMacBinary(binary, arch)).not.toThrow();
    expect(() => checkMacBinary(binary, other)).toThrow(/architecture: [^]*oldest macOS: /);
  });

  test('the checks for arm64 fail for a binary with no signature', () => {
    expect(() => checkMacBinary(prebuild('darwin-x64'), 'arm64')).toThrow('signature: none');
  });

  test.each([
    ['_unlinkat', '_unlinkXX', 'unlisted imports: _unlinkXX'],
    ['libSystem', 'libOthers', 'libraries: /usr/lib/libOthers.B.dylib'],
    ['register_module_v1', 'register_module_v2', 'exports: '],
    ['malformed request', 'malformed REQUEST', 'signature: stale'],
  ])('the checks fail once %s is changed to %s', (from, to, fault) => {
    const changed = `${folder()}/symlinkat.node`;
    const bytes = fs.readFileSync(prebuild('darwin-arm64'), 'latin1');
    fs.writeFileSync(changed, bytes.replaceAll(from, to), 'latin1');
    expect(() => checkMacBinary(changed, 'arm64')).toThrow(fault);
  });
});
