import { open } from 'node:fs/promises';
import whole, * as lib from 'symlinkat';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `typeOf(value).is<T>(true)` compiles only if the type is exactly T. */
declare function typeOf<Actual>(value: Actual): { is<Wanted>(proof: Same<Actual, Wanted>): void };

declare const error: unknown;
if (error instanceof lib.AlreadyExistsError) typeOf(error.code).is<'EEXIST'>(true);
if (error instanceof lib.PathEscapeError) typeOf(error.code).is<'EXDEV'>(true);
if (error instanceof lib.BatchError) typeOf(error.errors).is<lib.ErrnoError[]>(true);
if (lib.isErrnoError(error)) typeOf(error.code).is<lib.ErrnoCode>(true);
if (lib.isErrnoError(error, 'ENOENT')) typeOf(error).is<lib.NotFoundError>(true);
if (lib.isErrnoError(error, 'ESTALE')) typeOf(error.code).is<'ESTALE'>(true);
// @ts-expect-error -- no such errno
lib.isErrnoError(error, 'ENOPE');

declare const known: lib.ErrnoError;
if (lib.isErrnoError(known, 'EIO')) typeOf(known.code).is<'EIO'>(true);
else typeOf(known).is<lib.ErrnoError>(true);

declare const either: 'utf8' | 'buffer';
typeOf(await lib.readlinkat(3, 'l')).is<string>(true);
typeOf(await lib.readlinkat(3, 'l', { encoding: 'utf8' })).is<string>(true);
typeOf(await lib.readlinkat(3, 'l', { encoding: 'buffer' })).is<Buffer>(true);
typeOf(await lib.readlinkat(3, 'l', { encoding: either })).is<string | Buffer>(true);
typeOf(await lib.readlinkat(3, 'l', 'utf8')).is<string>(true);
typeOf(lib.readlinkatSync(3, 'l', 'buffer')).is<Buffer>(true);
typeOf(lib.readlinkatSync(3, 'l', either)).is<string | Buffer>(true);
typeOf(known.index).is<number | undefined>(true);
typeOf(lib.readlinkatSync(3, 'l', {})).is<string>(true);
typeOf(lib.readlinkatSync(3, 'l', { encoding: 'buffer' })).is<Buffer>(true);

await using dir = await lib.openDirectory('.', { beneath: true });
using inner = lib.openDirectorySync('a', { dir });
await lib.symlinkat(new Uint8Array(), await open('.'), new URL('file:///l'));
typeOf(await lib.ensureSymlinks(new Set([{ target: 't', path: 'l' }]), { dir: inner })).is<
  lib.LinkResult<string>[]
>(true);
typeOf(await lib.listSymlinks('.', { dir, exclude: ['.git'] })).is<lib.LinkInfo[]>(true);
const listed = lib.listSymlinksSync('.');
typeOf((await lib.updateSymlinks(listed, [], { ordered: false })).removed).is<lib.LinkSpec[]>(true);
if (error instanceof lib.BatchError) typeOf(error.leftovers).is<(string | Buffer)[]>(true);
typeOf(lib.symlink).is<(target: lib.PathLike, path: lib.PathLike) => Promise<void>>(true);
typeOf(whole.symlink).is<typeof lib.symlink>(true);
// @ts-expect-error -- a path is no descriptor
await lib.symlinkat('t', '.', 'l');
// @ts-expect-error -- only a batch takes a signal
await lib.ensureSymlink('t', 'l', { signal: AbortSignal.abort() });
// @ts-expect-error -- made only by openDirectory
new lib.Directory();

typeOf((await lib.ensureSymlink('t', 'l')).path).is<string>(true);
typeOf(lib.ensureSymlinkSync('t', new URL('file:///l')).path).is<URL>(true);
typeOf(lib.updateSymlinksSync(listed, [{ target: 't', path: 'l' }]).links[0]?.path).is<
  string | undefined
>(true);
typeOf((await lib.listSymlinks(['a', 'b'], { encoding: 'utf8' }))[0]?.target).is<
  string | undefined
>(true);
declare const anyOptions: lib.ListOptions;
typeOf(lib.listSymlinksSync('.', anyOptions)).is<lib.LinkInfo[]>(true);
// @ts-expect-error -- no such option
lib.listSymlinksSync('.', { encoding: 'utf8', deep: 1 });
typeOf(new lib.AlreadyExistsError('for a test').code).is<'EEXIST'>(true);

const utf8 = await lib.ensureSymlink('t', 'l', { replace: true, encoding: 'utf8' });
typeOf(utf8).is<lib.LinkResult<string, string>>(true);
typeOf([utf8.target, utf8.previous ?? '', utf8.backup ?? '']).is<string[]>(true);
typeOf(lib.ensureSymlinkSync('t', 'l', { encoding: 'utf8' })).is<typeof utf8>(true);
typeOf(await lib.ensureSymlinks([utf8], { encoding: 'utf8' })).is<(typeof utf8)[]>(true);
typeOf(lib.ensureSymlinksSync([utf8], { encoding: 'utf8' })).is<(typeof utf8)[]>(true);
const owned = [{ path: 'l', target: 't', workspace: 1 }];
const updated = await lib.updateSymlinks(owned, [utf8], { encoding: 'utf8' });
typeOf(updated.links).is<(typeof utf8)[]>(true);
typeOf(updated.removed).is<typeof owned>(true);
typeOf(lib.updateSymlinksSync(owned, [], { encoding: 'utf8' }).left).is<typeof owned>(true);
typeOf(lib.updateSymlinksSync(owned, [utf8])).is<lib.UpdateResult<string>>(true);
declare const anyBatchOptions: lib.BatchOptions;
typeOf(lib.ensureSymlinksSync([utf8], anyBatchOptions)).is<lib.LinkResult<string>[]>(true);
// @ts-expect-error -- the only encoding is utf8
lib.ensureSymlinkSync('t', 'l', { encoding: 'buffer' });

// @ts-expect-error -- a handle is no options, though it has `beneath` and `root`
await lib.openDirectory('..', dir);
// @ts-expect-error -- the same
lib.openDirectorySync('..', dir);
// @ts-expect-error -- a handle is no options
await lib.ensureSymlink('t', '../out', dir);
// @ts-expect-error -- nor is a FileHandle
await lib.openDirectory('..', await open('.'));
// @ts-expect-error -- nor a signal
await lib.ensureSymlinks([], AbortSignal.abort());
// @ts-expect-error -- nor a URL
await lib.listSymlinks('.', new URL('file:///'));
// @ts-expect-error -- nor an array
await lib.updateSymlinks([], [], listed);
// @ts-expect-error -- nor a promise
await lib.ensureSymlink('t', 'l', lib.openDirectory('.'));
// @ts-expect-error -- a handle is no mode
await lib.mkdirat(dir, 'p', inner);
// @ts-expect-error -- unlinkat has no flags
await lib.unlinkat(dir, 'file', 0x200);
declare const openOptions: lib.OpenDirectoryOptions;
await lib.openDirectory('.', openOptions);
for (const mode of [0o700, '700', { mode: '700', recursive: true }]) {
  lib.mkdiratSync(dir, 'p', mode);
}
await lib.openat(dir, 'f', 'w', '600');

// Plain result types, stand-ins and explicit type arguments fit the generic signatures.
declare const result: lib.LinkResult;
declare const specs: lib.LinkSpec[];
typeOf(await lib.ensureSymlinks(specs)).is<lib.LinkResult[]>(true);
typeOf(null as unknown as ReturnType<typeof lib.ensureSymlinkSync>).is<lib.LinkResult>(true);
lib.ensureSymlinksSync([
  { target: 't', path: 'l' },
  { target: 't', path: Buffer.from('m') },
]);
export const results: lib.LinkResult[] = [lib.ensureSymlinkSync('t', 'l')];
export const standIns: [typeof lib.ensureSymlinkSync, typeof lib.listSymlinksSync] = [
  () => result,
  () => listed,
];
declare const update: lib.UpdateResult;
export const batchStandIns: [typeof lib.ensureSymlinks, typeof lib.updateSymlinks] = [
  async () => [result],
  async () => update,
];
export const explicit = [
  lib.ensureSymlinkSync<string>('t', 'l'),
  lib.updateSymlinksSync<string>([], [], { dryRun: true }),
];
