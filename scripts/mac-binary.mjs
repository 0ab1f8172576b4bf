// Checks a prebuild for macOS, which cannot be loaded where it is built. With
// `-undefined dynamic_lookup` the linker accepts any symbol, so a missing one shows only here.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';

/** The oldest that Node 20 runs on. */
export const OLDEST_MACOS = { x64: '10.15', arm64: '11.0' };

const CPU_TYPES = { x64: 'X86_64', arm64: 'ARM64' };
const LIBRARY = '/usr/lib/libSystem.B.dylib';

/** Node-API's two entry points, and two symbols that Zig's linker exports from every library. */
const EXPORTS = `___dso_handle __mh_dylib_header _napi_register_module_v1
  _node_api_module_get_api_version_v1`.split(/\s+/);

/** Each is in macOS 10.15. Check that before adding one. */
const LIBSYSTEM_IMPORTS = `___error __exit _abort _close _closedir _dup2 _faccessat _fchmod
  _fchmodat _fchown _fchownat _fcntl _fdopendir _flock _free _fstat _fstatat _fsync _linkat _malloc
  _memcmp _memcpy _mkdirat _openat _pthread_mutex_lock _pthread_mutex_unlock _readdir _readlinkat
  _renameat _renameatx_np _strlen _symlink _symlinkat _unlinkat _utimensat
  dyld_stub_binder`.split(/\s+/);

/** On x64 these have two forms, and only the one with a suffix fits the headers' structures. */
const WITH_64_BIT_INODES = ['_fdopendir', '_fstat', '_fstatat', '_readdir'];

/** Throws an error that lists all that is wrong with the binary. */
export function checkMacBinary(binary, arch) {
  const inspect = (tool, ...args) => execFileSync(tool, [...args, binary], { encoding: 'utf8' });
  const headers = inspect('llvm-objdump', '--macho', '--private-headers');
  const inHeaders = (pattern) => [...headers.matchAll(pattern)].map(([, found]) => found).join();
  const symbols = (flag) =>
    inspect('llvm-nm', '--extern-only', '--just-symbol-name', flag).split('\n').filter(Boolean);

  const listed = LIBSYSTEM_IMPORTS.map((name) =>
    arch === 'x64' && WITH_64_BIT_INODES.includes(name) ? `${name}$INODE64` : name,
  );
  const isUnlisted = (name) => !name.startsWith('_napi_') && !listed.includes(name);
  const signatureAt = inHeaders(/LC_CODE_SIGNATURE\s+cmdsize \d+\s+dataoff (\d+)/g);
  const signature = signatureAt && judgeSignature(fs.readFileSync(binary), Number(signatureAt));

  const faults = [
    ['architecture', inHeaders(/^MH_MAGIC_64 +(\w+) .* DYLIB /gm), CPU_TYPES[arch]],
    ['oldest macOS', inHeaders(/ minos (\S+)/g), OLDEST_MACOS[arch]],
    ['libraries', inHeaders(/cmd LC_(?!ID_)\w+_DYLIB\s+cmdsize \d+\s+name (\S+)/g), LIBRARY],
    ['exports', symbols('--defined-only').sort().join(), EXPORTS.join()],
    ['unlisted imports', symbols('--undefined-only').filter(isUnlisted).join(), ''],
    // Only arm64 refuses to load code that has no signature.
    ['signature', signature, signature || arch === 'arm64' ? 'valid' : ''],
  ]
    .filter(([, found, wanted]) => found !== wanted)
    .map(([what, found, wanted]) => `${what}: ${found || 'none'}, not ${wanted || 'none'}`);
  if (faults.length > 0) throw new Error(`${binary} is not fit to ship.\n${faults.join('\n')}`);
}

/**
 * An ad hoc signature is a table of blobs. The first is the code directory, which has the SHA-256
 * of each page of the file before the signature. Its numbers are big-endian.
 */
function judgeSignature(file, start) {
  const [SIGNATURE, CODE_DIRECTORY] = [0xfade0cc0, 0xfade0c02];
  if (file.readUInt32BE(start) !== SIGNATURE) return 'malformed';
  const directory = file.subarray(start + file.readUInt32BE(start + 16));
  if (directory.readUInt32BE(0) !== CODE_DIRECTORY) return 'malformed';
  const [hashesAt, pages, signedBytes] = [16, 28, 32].map((at) => directory.readUInt32BE(at));
  const pageSize = 2 ** directory[39];
  if (signedBytes !== start || pages !== Math.ceil(start / pageSize)) return 'partial';
  for (let page = 0; page < pages; page++) {
    const bytes = file.subarray(page * pageSize, Math.min((page + 1) * pageSize, start));
    const stored = directory.subarray(hashesAt + 32 * page, hashesAt + 32 * (page + 1));
    if (!createHash('sha256').update(bytes).digest().equals(stored)) return 'stale';
  }
  return 'valid';
}
