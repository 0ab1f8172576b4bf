// Says why the addon did not load and what to do about it, judging by what is on disk.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const HOW_TO_COMPILE =
  'To compile one, install a C++ compiler, make and Python, and then allow the install script and run it. ' +
  'With npm: "npm install-scripts approve symlinkat; npm rebuild symlinkat". ' +
  'With pnpm: "pnpm approve-builds symlinkat; pnpm rebuild symlinkat", ' +
  'and for a tarball also approve the symlinkat@file:... that pnpm-lock.yaml has.';

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/**
 * Returns the explanation. `cause` is the first error from loading, and `codeDirectory` is the
 * `__dirname` of this code, which a bundler may have changed or removed.
 */
export function whyNotLoaded(cause: unknown, codeDirectory: string | undefined): string {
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
  const root = codeDirectory && dirname(codeDirectory);
  if (!root || !isOwnPackage(root)) {
    return `the package was bundled, which parts it from its binary. ${howToUnbundle()}`;
  }
  const mountPoint = noexecMountOf(root);
  if (mountPoint !== undefined) {
    return `the package is on a file system that is mounted noexec, where no addon can load. Install it elsewhere, or as root run "mount -o remount,exec ${mountPoint}".`;
  }
  const binaryFolders = ['build/Release', `prebuilds/${process.platform}-${process.arch}`];
  if (!binaryFolders.some((folder) => hasBinary(join(root, folder)))) {
    return `this copy has no prebuild for it, and the install script has not compiled one. ${HOW_TO_COMPILE}`;
  }
  return `its binary does not load: ${(cause as Error | undefined)?.message}. ${HOW_TO_COMPILE}`;
}

function howToUnbundle(): string {
  const besideExecutable = `Ship node_modules beside the executable, and load the package with require('node:module').createRequire(process.execPath)('symlinkat').`;
  if (isSingleExecutable()) return besideExecutable;
  // `bun build --compile` keeps the program in a file system of its own.
  if (process.argv[1]?.startsWith('/$bunfs/')) {
    return `${besideExecutable} Build with --compile-autoload-package-json.`;
  }
  return "Mark it external (esbuild: --external:symlinkat; Next.js: serverExternalPackages: ['symlinkat']), and ship node_modules.";
}

const isSingleExecutable = (): boolean =>
  (process.getBuiltinModule?.('node:sea') as { isSea(): boolean } | undefined)?.isSea() === true;

function isOwnPackage(root: string): boolean {
  const manifest = attempt(
    () => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as unknown,
  );
  return (manifest as { name?: unknown } | undefined)?.name === 'symlinkat';
}

const hasBinary = (folder: string): boolean =>
  attempt(() => readdirSync(folder).some((name) => name.endsWith('.node'))) === true;

/** Returns the mount point of `path`, if Linux has that file system mounted with `noexec`. */
function noexecMountOf(path: string): string | undefined {
  const lines = attempt(() => readFileSync('/proc/self/mounts', 'utf8').trim().split('\n')) ?? [];
  const mounts = lines.map((line) => {
    const [, escaped, , options] = line.split(' ');
    const point = escaped.replace(/\\([0-7]{3})/g, (_, octal: string) =>
      String.fromCharCode(parseInt(octal, 8)),
    );
    return { point, options: options.split(',') };
  });
  // The deepest mount applies. If several mounts share a mount point, the last of them applies.
  const mount = mounts
    .filter(({ point }) => `${path}/`.startsWith(join(point, '/')))
    .sort((a, b) => a.point.length - b.point.length)
    .at(-1);
  return mount?.options.includes('noexec') ? mount.point : undefined;
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
