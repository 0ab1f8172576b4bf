// A prebuild is linked against no library, so the linker cannot tell what would be missing at load.
import { execFileSync } from 'node:child_process';

/** Each is in glibc 2.17 and in musl, with the same meaning. Check both before adding one. */
const LIBC_IMPORTS = `__errno_location __stack_chk_fail _exit abort close fchmod fchown fchownat
  fcntl flock free fstatfs fsync linkat malloc memcmp memcpy memmove memset mkdirat openat
  pthread_mutex_lock pthread_mutex_unlock readlinkat renameat strlen symlink symlinkat syscall
  unlinkat utimensat`.split(/\s+/);

const readelf = (...args) => execFileSync('readelf', ['--wide', ...args], { encoding: 'utf8' });

/** The symbols that a binary cannot load without, each with its version if it asks for one. */
export const importsOf = (binary) =>
  [...readelf('--dyn-syms', binary).matchAll(/ GLOBAL .* UND (\S+)/g)].map(([, symbol]) => symbol);

/** Throws if a binary names a library, asks for any symbol version, or imports an unlisted name. */
export function checkImports(binary) {
  const libraries = [...readelf('--dynamic', binary).matchAll(/\(NEEDED\).*\[(.*)\]/g)];
  const allowed = (symbol) => /^napi_\w+$/.test(symbol) || LIBC_IMPORTS.includes(symbol);
  const extra = [
    ...libraries.map(([, name]) => name),
    ...importsOf(binary).filter((s) => !allowed(s)),
  ];
  if (extra.length > 0) {
    throw new Error(`${binary} is above the floor. It needs ${extra.join(', ')}`);
  }
}
