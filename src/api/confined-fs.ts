// `confinedFs`: makes the three forms of each member in `files/members.ts`, and an object like `node:fs`.
import fs = require('node:fs');
import type { FileHandle } from 'node:fs/promises';
import { types } from 'node:util';
import { borrow, isFileHandle } from '../directory/borrow.js';
import { type Directory, isDirectoryHandle, pathsOf } from '../directory/handle.js';
import { checkPath, invalidType, invalidValue, refuseExtras } from '../arguments/checks.js';
import { ErrnoError } from '../errors/classes.js';
import { checkPermission } from '../arguments/permission.js';
import { fromInside } from '../files/absolute.js';
import { flag, optionsOf } from '../files/options.js';
import { type Context, type Member, MEMBERS, realpath, type Work } from '../files/members.js';
import { fsError, refuseIfAborted } from '../files/results.js';
import { toByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { runAsync, runSync } from '../kernel/drivers.js';
import { contentGate, onePathGate } from '../kernel/gate.js';

/** What `confinedFs` returns. It has the type of `node:fs`, so it can stand in for that anywhere. */
export type ConfinedFs = typeof fs;

type Loose = (...args: unknown[]) => unknown;
type Functions = Record<string, Loose>;

// prettier-ignore
const ON_DESCRIPTORS = [
  'close', 'read', 'readv', 'write', 'writev', 'fstat', 'fsync', 'fdatasync', 'ftruncate', 'fchmod',
  'fchown', 'futimes',
];

/** Turns a negated errno, or an error of Node's own call on the open file, into this package's. */
function errorOf(failure: unknown, { syscall, hasDest }: Member, args: unknown[]): unknown {
  const { errno, syscall: inner = syscall } = (
    typeof failure === 'number' ? { errno: failure } : (failure ?? {})
  ) as NodeJS.ErrnoException;
  if (!(errno && errno < 0) || failure instanceof ErrnoError) return failure;
  const [path, dest] = args
    .slice(0, hasDest ? 2 : 1)
    .map((each) => String(checkPath(each, 'path')));
  return fsError(errno, inner, path, dest);
}

function resultOf(result: unknown, member: Member): unknown {
  if (typeof result !== 'number') return result;
  // eslint-disable-next-line @typescript-eslint/only-throw-error -- `errorOf` makes it an error
  if (result < 0) throw result;
  return member.givesNumber ? result : undefined;
}

function formsOf(
  dir: Directory,
  shared: Omit<Context, 'form'>,
  member: Member,
): Record<Context['form'], Loose> {
  const [forSync, forCallback, forPromise] = (['sync', 'callback', 'promise'] as const).map(
    (form) => ({ ...shared, form }),
  );
  const prepare = (context: Context, args: unknown[]): Work => {
    checkPermission();
    return member.prepare(context, ...args);
  };
  async function perform(args: unknown[], prepared?: Work): Promise<unknown> {
    const work = prepared ?? prepare(forPromise, args);
    const base = borrow(dir, true);
    try {
      const result = await runAsync(function* (calls) {
        yield (member.movesContent ? contentGate : onePathGate).turn();
        return base.errno || (yield* work(calls, base));
      });
      return resultOf(result, member);
    } catch (failure) {
      throw errorOf(failure, member, args);
    } finally {
      base.release();
    }
  }
  return {
    sync(...args) {
      const work = prepare(forSync, args);
      const base = borrow(dir, false);
      try {
        return resultOf(base.errno || runSync((calls) => work(calls, base)), member);
      } catch (failure) {
        throw errorOf(failure, member, args);
      } finally {
        base.release();
      }
    },
    callback(...args) {
      // As in Node, a wrapper may pass `undefined` after the callback.
      const at = args.findLastIndex((arg) => arg !== undefined);
      const [callback, given] = [args[at], args.slice(0, at)];
      if (typeof callback !== 'function') throw invalidType('cb', 'a function', callback);
      // Outside the promise, so that what the callback throws is an uncaught exception.
      perform(given, prepare(forCallback, given)).then(
        (result) => process.nextTick(callback, null, ...(result === undefined ? [] : [result])),
        (error) => process.nextTick(callback, error),
      );
    },
    promise: (...args) => perform(args),
  };
}

/** A call that is given a descriptor has no path to confine. */
const orOnDescriptor =
  (confined: Loose, own: Loose): Loose =>
  (...args) =>
    (typeof args[0] === 'number' ? own : confined)(...args);

/** Node's own function would take a look-alike of a `FileHandle` for a path, so it never gets one. */
const orOnHandle =
  (confined: Loose, name: string): Loose =>
  (file, ...args) =>
    typeof file === 'object' && file !== null && isFileHandle(file)
      ? (file as unknown as Functions)[name](...args)
      : confined(file, ...args);

/** Opens the stream's file by `open`. Its `fs` option would not do, as graceful-fs ignores that. */
const streamBy =
  (open: Loose, create: Loose): Loose =>
  (path, given) => {
    const options = optionsOf(given);
    if ((options.fd ?? undefined) !== undefined) return create(undefined, options);
    const stream = create(path, options) as fs.ReadStream & Record<string, unknown>;
    stream._construct = (done) =>
      open(stream.path, stream.flags, stream.mode, (error: Error | null, fd: number) => {
        if (error) return done(error);
        stream.fd = fd;
        done();
        stream.emit('open', fd);
        stream.emit('ready');
      });
    return stream;
  };

/** Data that comes bit by bit may take for ever, so it is written with no place at a gate. */
const orFromIterable =
  (whole: Loose, open: Loose, name: 'writeFile' | 'appendFile'): Loose =>
  async (path, data, given) => {
    const isIterable =
      typeof data === 'object' && data && (Symbol.asyncIterator in data || Symbol.iterator in data);
    if (!isIterable || ArrayBuffer.isView(data)) return whole(path, data, given);
    const options = optionsOf(given);
    const flushes = flag(options.flush ?? undefined, 'flush');
    refuseIfAborted(options.signal);
    const handle = (await open(path, options.flag || name[0], options.mode)) as FileHandle;
    try {
      await handle.writeFile(data as unknown as string, options as fs.ObjectEncodingOptions);
      if (flushes) await handle.sync();
    } catch (failure) {
      throw errorOf(failure, MEMBERS[name], [path]);
    } finally {
      await handle.close();
    }
  };

/** Gives each function of `module` a stand-in that fails, so that nothing falls back to the real one. */
function refusing(module: object, isPromises: boolean): Functions {
  const all = module as Partial<Functions>;
  const standIns: Functions = {};
  for (const name of Object.keys(all).filter((key) => !key.endsWith('_OK'))) {
    const real = all[name];
    if (typeof real !== 'function') continue;
    const error = (): Error => fsError(Errno.ENOTSUP, name);
    standIns[name] = function (...args) {
      const callback = args.findLast((arg) => typeof arg === 'function');
      // The callback of `exists` would take an error for true.
      if (callback && `${name}Sync` in all && name !== 'exists') {
        return process.nextTick(callback, error());
      }
      if (isPromises ? !types.isGeneratorFunction(real) : name === 'openAsBlob') {
        return Promise.reject(error());
      }
      throw error();
    };
    // So that `instanceof` holds for the classes.
    standIns[name].prototype = real.prototype as unknown;
  }
  return standIns;
}

/**
 * Makes a `node:fs` that is confined to the directory of a handle that was opened with `beneath` or `root`.
 * It works until the handle is closed. A function that it does not support fails with `ENOTSUP`.
 * @throws `ERR_INVALID_ARG_VALUE` for anything but a confined `Directory`. Its members fail as those of
 * `node:fs` do, and with `EXDEV` for a path that leads out.
 * @example
 * const dir = await openDirectory('.', { beneath: true });
 * await confinedFs(dir).promises.writeFile('notes.txt', 'text');
 * await dir.close();
 */
export function confinedFs(dir: Directory): ConfinedFs;
export function confinedFs(dir: Directory, ...extras: unknown[]): ConfinedFs {
  if (typeof dir !== 'object' || dir === null || !isDirectoryHandle(dir) || !dir.beneath) {
    throw invalidValue(
      'dir',
      'must be a confined Directory',
      dir,
      'Pass what openDirectory(path, { beneath: true }) gives',
    );
  }
  refuseExtras('confinedFs', extras);
  // Deno's `fs` refuses descriptors that it did not open, so a write would only empty its file.
  if (process.versions.deno) throw fsError(Errno.ENOTSUP, 'confinedFs on Deno');
  const inside = fromInside(pathsOf(dir));
  const shared = {
    pathOf: (given: unknown, name = 'path') => inside(toByteString(checkPath(given, name))),
    top: dir.root ? '/' : (pathsOf(dir)[0] ?? '.'),
  };
  const own = fs as unknown as Functions;
  const [confined, promises] = [refusing(fs, false), refusing(fs.promises, true)];

  const { promise: open } = formsOf(dir, shared, MEMBERS.open);
  for (const [name, member] of Object.entries(MEMBERS)) {
    const forms = formsOf(dir, shared, member);
    if (name === 'writeFile' || name === 'appendFile') {
      forms.promise = orFromIterable(forms.promise, open, name);
    }
    const { takesDescriptor } = member;
    const orOwn = (form: Loose, key: string): Loose =>
      takesDescriptor ? orOnDescriptor(form, own[key]) : form;
    confined[name] = orOwn(forms.callback, name);
    confined[`${name}Sync`] = orOwn(forms.sync, `${name}Sync`);
    promises[name] = takesDescriptor ? orOnHandle(forms.promise, name) : forms.promise;
  }
  const native = formsOf(dir, shared, realpath(true));
  Object.assign(confined.realpath, { native: native.callback });
  Object.assign(confined.realpathSync, { native: native.sync });
  promises.realpath = native.promise;

  for (const name of ON_DESCRIPTORS.flatMap((each) => [each, `${each}Sync`])) {
    confined[name] = own[name];
  }
  for (const name of ['createReadStream', 'createWriteStream']) {
    confined[name] = streamBy(confined.open, own[name]);
  }
  const { accessSync } = confined;
  confined.existsSync = (path) => {
    try {
      accessSync(path);
      return true;
    } catch {
      return false;
    }
  };
  const { constants } = fs;
  return { ...confined, constants, promises: { ...promises, constants } } as unknown as ConfinedFs;
}
