// The table of `confinedFs`. Each member checks its arguments as `node:fs` does, and returns the work
// to do. `api/confined-fs.ts` makes the promise, callback and `Sync` forms of each.
import fs = require('node:fs');
import { posix } from 'node:path';
import type { Base } from '../directory/base.js';
import { callResolved } from '../directory/confined.js';
import { checkPath, invalidType } from '../arguments/checks.js';
import { checkFlags, checkMode } from '../arguments/open.js';
import { Op } from '../kernel/addon.js';
import { type ByteString, fromByteString, toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { errand, type Program } from '../kernel/drivers.js';
import {
  flag,
  idOf,
  integer,
  type Options,
  optionsOf,
  removeOptionsOf,
  secondsOf,
} from './options.js';
import { byNode, copyFile, readAll, withFile } from './content.js';
import { list } from './directories.js';
import { type FoundName, errnoOf, onEntry, statusOf } from './entry.js';
import { makeDirectories, makeDirectory } from './make.js';
import { access, chmod, timesOf } from './metadata.js';
import { link, removeDirectory, rename } from './names.js';
import { asDescriptor, asFileHandle, openFile } from './open.js';
import { realNames } from './realpath.js';
import { IS_DIRECTORY, remove } from './remove.js';
import { direntOf, encoded, isDirectoryError, refuseIfAborted, statsOf } from './results.js';

export interface Context {
  form: 'promise' | 'callback' | 'sync';
  /** Checks a path argument, and returns it as a path for the resolver. */
  pathOf: (given: unknown, name?: string) => ByteString;
  /** What `realpath` puts before the names that it finds. */
  top: ByteString;
}

/** Returns the member's result, or a negated errno. */
export type Work = (calls: Calls, base: Base) => Program<unknown>;

export interface Member {
  /** The name of the call in Node's errors. */
  syscall: string;
  /** Set if the second argument is a path too. */
  hasDest?: true;
  /** Set if the work's zero is a result, and does not only mean success. */
  givesNumber?: true;
  /** Set if the work can take as long as the file is large. */
  movesContent?: true;
  /** Set if the first argument may be a descriptor or a `FileHandle`, which Node deals with alone. */
  takesDescriptor?: true;
  prepare(context: Context, ...args: unknown[]): Work;
}

const bytesOf = (given: unknown, name: string): ByteString => toByteString(checkPath(given, name));
const modeOf = (mode: unknown, otherwise?: number): number => {
  if ((mode ?? otherwise) === undefined) throw invalidType('mode', 'a number', mode);
  return checkMode(mode ?? otherwise);
};

/** Which calls and errors `throwIfNoEntry` covers depends on the version of Node, so ask it. */
function* countsAsMissing(syscall: 'stat' | 'lstat', errno: number): Program<boolean> {
  if (errno !== Errno.ENOENT && errno !== Errno.ENOTDIR) return false;
  const [path, options] = [errno === Errno.ENOENT ? '' : '/dev/null/x', { throwIfNoEntry: false }];
  return yield* errand(
    () => {
      try {
        return fs[`${syscall}Sync`](path, options) === undefined;
      } catch {
        return false;
      }
    },
    () =>
      fs.promises[syscall](path, options as fs.StatOptions).then(
        () => true,
        () => false,
      ),
  );
}

const stat = (syscall: 'stat' | 'lstat', follows: boolean): Member => ({
  syscall,
  prepare({ pathOf }, given, options) {
    const [path, { bigint, throwIfNoEntry }] = [pathOf(given), (options ?? {}) as Options];
    return function* (calls, base) {
      const status = yield* statusOf(calls, base, path, follows);
      if (typeof status !== 'number') return statsOf(status, bigint === true);
      return throwIfNoEntry === false && (yield* countsAsMissing(syscall, status))
        ? undefined
        : status;
    };
  },
});

/** A member that makes one call on what its path names. `prepare` takes the other arguments. */
const onPath = (
  syscall: string,
  follows: boolean,
  prepare: (...args: unknown[]) => (calls: Calls, entry: FoundName) => Program<number>,
): Member => ({
  syscall,
  prepare({ pathOf }, given, ...args) {
    const [path, act] = [pathOf(given), prepare(...args)];
    return (calls, base) => onEntry(calls, base, path, follows, (entry) => act(calls, entry));
  },
});

const chown = (syscall: string, follows: boolean): Member =>
  onPath(syscall, follows, (user, group) => {
    const ids = { uid: idOf(user, 'uid'), gid: idOf(group, 'gid') };
    return (calls, { fd, name }) => errnoOf(calls, calls.chownat(fd, name, ids));
  });

const utimes = (syscall: string, follows: boolean): Member =>
  onPath(syscall, follows, (accessed, modified) => {
    const seconds = [secondsOf(accessed, 'atime'), secondsOf(modified, 'mtime')];
    return function* (calls, { fd, name }) {
      if (seconds.some(Number.isNaN)) return Errno.EINVAL;
      return yield* errnoOf(calls, calls.setTimes(fd, name, timesOf(...seconds)));
    };
  });

const write = (defaultFlag: string): Member => ({
  syscall: 'open',
  movesContent: true,
  takesDescriptor: true,
  prepare({ pathOf, form }, given, data, givenOptions) {
    const { encoding, signal, flush, ...options } = optionsOf(givenOptions);
    const [path, flags, mode] = [
      pathOf(given),
      checkFlags(options.flag || defaultFlag),
      checkMode(options.mode),
    ];
    if (typeof data !== 'string' && !ArrayBuffer.isView(data)) {
      throw invalidType('data', 'a string, a Buffer, a TypedArray or a DataView', data);
    }
    const bytes =
      typeof data === 'string' ? Buffer.from(data, (encoding ?? 'utf8') as BufferEncoding) : data;
    const how = { flush: flag(flush ?? undefined, 'flush'), signal };
    return function* (calls, base) {
      if (form !== 'sync') refuseIfAborted(signal);
      const file = yield* openFile(calls, base, path, flags, mode);
      return yield* withFile(calls, file, ({ fd }) => byNode('writeFile', fd, bytes, how));
    };
  },
});

export const realpath = (isNative: boolean): Member => ({
  syscall: isNative ? 'realpath' : 'lstat',
  prepare({ pathOf, top }, given, options) {
    const [path, { encoding }] = [pathOf(given), optionsOf(options)];
    return function* (calls, base) {
      const names = yield* realNames(calls, base, path, !isNative);
      return typeof names === 'number' ? names : encoded(posix.join(top, ...names), encoding);
    };
  },
});

const twoPaths = (syscall: string, work: typeof rename): Member => ({
  syscall,
  hasDest: true,
  prepare({ pathOf }, from, to) {
    const paths = [pathOf(from, 'oldPath'), pathOf(to, 'newPath')] as const;
    return (calls, base) => work(calls, base, ...paths);
  },
});

const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';
const MAX_NAMES_TRIED = 100;

export const MEMBERS: Record<string, Member> = {
  access: onPath('access', true, (given) => {
    const mode = integer(given ?? 0, 'mode', 0, 7);
    return (calls, entry) => access(calls, entry, mode);
  }),
  appendFile: write('a'),
  chmod: onPath('chmod', true, (given) => {
    const mode = modeOf(given) & 0o7777;
    return (calls, entry) => chmod(calls, entry, mode);
  }),
  chown: chown('chown', true),
  copyFile: {
    syscall: 'copyfile',
    hasDest: true,
    movesContent: true,
    prepare({ pathOf }, from, to, mode) {
      const args = [
        pathOf(from, 'src'),
        pathOf(to, 'dest'),
        integer(mode ?? 0, 'mode', 0, 7),
      ] as const;
      return (calls, base) => copyFile(calls, base, ...args);
    },
  },
  lchown: chown('lchown', false),
  link: twoPaths('link', link),
  lstat: stat('lstat', false),
  lutimes: utimes('lutime', false),
  mkdir: {
    syscall: 'mkdir',
    prepare({ pathOf, form }, given, options) {
      const { mode: givenMode, recursive } = (
        typeof options === 'object' ? (options ?? {}) : { mode: options }
      ) as Options;
      const [path, mode] = [pathOf(given), modeOf(givenMode, 0o777)];
      if (!flag(recursive, 'recursive')) {
        return (calls, base) => makeDirectory(calls, base, path, mode);
      }
      const whole = bytesOf(given, 'path');
      return function* (calls, base) {
        const length = yield* makeDirectories(calls, base, path, mode);
        if (length === Errno.ENOENT && form !== 'sync') {
          // For a dangling link on the way, only Node's asynchronous forms give ENOTDIR.
          const parent = yield* statusOf(calls, base, posix.dirname(path), true);
          if (parent === Errno.ENOENT) return Errno.ENOTDIR;
        }
        return length > 0
          ? encoded(whole.slice(0, whole.length - path.length + length), 'utf8')
          : length;
      };
    },
  },
  mkdtemp: {
    syscall: 'mkdtemp',
    prepare({ pathOf }, given, options) {
      const [prefix, { encoding }] = [bytesOf(given, 'prefix'), optionsOf(options)];
      return function* (calls, base) {
        for (let tries = 1; ; tries++) {
          const random = crypto.getRandomValues(new Uint8Array(6));
          const name =
            prefix + Array.from(random, (byte) => LETTERS[byte % LETTERS.length]).join('');
          const errno = yield* makeDirectory(calls, base, pathOf(fromByteString(name)), 0o700);
          if (errno !== Errno.EEXIST || tries === MAX_NAMES_TRIED) {
            return errno || encoded(name, encoding);
          }
        }
      };
    },
  },
  open: {
    syscall: 'open',
    givesNumber: true,
    prepare({ pathOf, form }, given, flags, mode) {
      const args = [pathOf(given), checkFlags(flags), checkMode(mode)] as const;
      return function* (calls, base) {
        const file = yield* openFile(calls, base, ...args);
        if (typeof file === 'number') return file;
        const { fd } = file;
        return form === 'promise' ? yield* asFileHandle(calls, fd) : asDescriptor(calls, fd);
      };
    },
  },
  readdir: {
    syscall: 'scandir',
    prepare({ pathOf }, given, options) {
      const [path, { encoding, recursive, withFileTypes }] = [pathOf(given), optionsOf(options)];
      const [top, isRecursive] = [
        checkPath(given, 'path'),
        flag(recursive ?? undefined, 'recursive'),
      ];
      return function* (calls, base) {
        const found: unknown[] = [];
        const errno = yield* list(calls, base, path, isRecursive, (entries, names) => {
          const below = names.length > 0 ? `${names.join('/')}/` : '';
          const parent =
            below && withFileTypes ? fromByteString(posix.join(toByteString(top), ...names)) : top;
          for (const { name, type } of entries) {
            found.push(
              withFileTypes
                ? direntOf(encoded(name, encoding), type, parent)
                : encoded(below + name, encoding),
            );
          }
        });
        return errno || found;
      };
    },
  },
  readFile: {
    syscall: 'open',
    movesContent: true,
    takesDescriptor: true,
    prepare({ pathOf, form }, given, options) {
      const { encoding, signal, flag: givenFlag } = optionsOf(options);
      const [path, flags] = [pathOf(given), checkFlags(givenFlag)];
      return function* (calls, base) {
        if (form !== 'sync') refuseIfAborted(signal);
        const file = yield* openFile(calls, base, path, flags, 0o666);
        const bytes = yield* withFile(calls, file, (open) =>
          readAll(open, form === 'sync' ? undefined : signal),
        );
        return typeof bytes === 'number' || !encoding
          ? bytes
          : bytes.toString(encoding as BufferEncoding);
      };
    },
  },
  readlink: {
    syscall: 'readlink',
    prepare({ pathOf }, given, options) {
      const [path, { encoding }] = [pathOf(given), optionsOf(options)];
      return function* (calls, base) {
        const reply = yield* callResolved(calls, base, Op.readlinkat, path);
        return typeof reply === 'number' ? reply : encoded(reply.toString('latin1'), encoding);
      };
    },
  },
  realpath: realpath(false),
  rename: twoPaths('rename', rename),
  rm: {
    syscall: 'rm',
    prepare({ pathOf }, given, givenOptions) {
      const [path, options] = [pathOf(given), removeOptionsOf(givenOptions)];
      return function* (calls, base) {
        const result = yield* remove(calls, base, path, options);
        if (result === IS_DIRECTORY) throw isDirectoryError(String(checkPath(given, 'path')));
        return result;
      };
    },
  },
  rmdir: {
    syscall: 'rmdir',
    prepare({ pathOf }, given, givenOptions) {
      const [path, options] = [pathOf(given), removeOptionsOf(givenOptions)];
      if (!options.recursive) return (calls, base) => removeDirectory(calls, base, path);
      return (calls, base) =>
        remove(calls, base, path, { ...options, force: false, onlyDirectory: true });
    },
  },
  stat: stat('stat', true),
  symlink: {
    syscall: 'symlink',
    hasDest: true,
    prepare({ pathOf }, givenTarget, given) {
      const [target, path] = [bytesOf(givenTarget, 'target'), pathOf(given)];
      return (calls, base) => callResolved(calls, base, Op.symlinkat, path, target);
    },
  },
  truncate: {
    syscall: 'open',
    prepare({ pathOf }, given, length = 0) {
      const [path, size] = [pathOf(given), integer(length, 'len', -(2 ** 53 - 1), 2 ** 53 - 1)];
      return function* (calls, base) {
        const file = yield* openFile(calls, base, path, fs.constants.O_RDWR, 0);
        return yield* withFile(calls, file, ({ fd }) => byNode('ftruncate', fd, size));
      };
    },
  },
  unlink: {
    syscall: 'unlink',
    prepare({ pathOf }, given) {
      const path = pathOf(given);
      return (calls, base) => callResolved(calls, base, Op.unlinkat, path);
    },
  },
  utimes: utimes('utime', true),
  writeFile: write('w'),
};
