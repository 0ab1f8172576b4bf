// Turns the kernel's answers into the objects, strings and errors of `node:fs`.
import fs = require('node:fs');
import { classOf, type ErrnoError } from '../errors/classes.js';
import { LEAVES, systemText } from '../errors/explain.js';
import { type ByteString, fromByteString, IS_LITTLE_ENDIAN } from '../kernel/bytes.js';
import { codeOf, Errno } from '../kernel/errno.js';
import { Field, type Status } from '../kernel/status.js';

const { constants } = fs;
const [LOW, HIGH] = IS_LITTLE_ENDIAN ? [0, 4] : [4, 0];

/** The status that is being decoded. */
const view = new DataView(new ArrayBuffer(Field.moreTimes + 32));
const scratch = Buffer.from(view.buffer);
const word = (at: number): number => view.getUint32(at, IS_LITTLE_ENDIAN);
const seconds = (at: number): number => (word(at + HIGH) | 0) * 2 ** 32 + word(at + LOW);
const nanoseconds = (at: number): number => word(at + 8 + LOW);

const TIMES = [Field.times, Field.times + 16, Field.moreTimes, Field.moreTimes + 16];
/** In newer Nodes `Stats` takes this many arguments, with two for each time. */
const WITH_SPLIT_TIMES = 18;

const AS_NUMBERS = {
  narrow: Number,
  wide: (at: number): number => word(at + HIGH) * 2 ** 32 + word(at + LOW),
  time: (at: number): number => seconds(at) * 1e3 + nanoseconds(at) / 1e6,
};

const AS_BIGINTS = {
  narrow: BigInt,
  wide: (at: number): bigint => view.getBigUint64(at, IS_LITTLE_ENDIAN),
  time: (at: number): bigint =>
    view.getBigInt64(at, IS_LITTLE_ENDIAN) * 1_000_000_000n + BigInt(nanoseconds(at)),
};

type StatsClass = new (...fields: (number | bigint)[]) => fs.Stats | fs.BigIntStats;
const classes: (StatsClass | undefined)[] = [];

/** Node exports no class for `bigint`, and warns of the other, so each is taken from a result. */
const classFor = (bigint: boolean): StatsClass =>
  (classes[Number(bigint)] ??= fs.statSync('/', { bigint }).constructor as StatsClass);

/** `status` must be a full one. */
export function statsOf(status: Status, bigint: boolean): fs.Stats | fs.BigIntStats {
  const { wide, narrow, time } = bigint ? AS_BIGINTS : AS_NUMBERS;
  scratch.write(status.bytes, 'latin1');
  const Stats = classFor(bigint);
  const times: (number | bigint)[] = [];
  for (const at of TIMES) {
    if (Stats.length === WITH_SPLIT_TIMES) times.push(seconds(at), nanoseconds(at));
    else times.push(time(at));
  }
  return new Stats(
    wide(Field.identity),
    narrow(word(Field.type) | word(Field.mode)),
    narrow(word(Field.names)),
    narrow(word(Field.user)),
    narrow(word(Field.group)),
    wide(Field.specialDevice),
    wide(Field.blockSize),
    wide(Field.inode),
    wide(Field.size),
    wide(Field.blocks),
    ...times,
  );
}

const {
  UV_DIRENT_FILE,
  UV_DIRENT_DIR,
  UV_DIRENT_LINK,
  UV_DIRENT_FIFO,
  UV_DIRENT_SOCKET,
  UV_DIRENT_CHAR,
  UV_DIRENT_BLOCK,
} = constants as unknown as Record<string, number>;
const DIRENT_TYPES = new Map([
  [constants.S_IFREG, UV_DIRENT_FILE],
  [constants.S_IFDIR, UV_DIRENT_DIR],
  [constants.S_IFLNK, UV_DIRENT_LINK],
  [constants.S_IFIFO, UV_DIRENT_FIFO],
  [constants.S_IFSOCK, UV_DIRENT_SOCKET],
  [constants.S_IFCHR, UV_DIRENT_CHAR],
  [constants.S_IFBLK, UV_DIRENT_BLOCK],
]);

export const direntOf = (name: string | Buffer, type: number, parent: string | Buffer): fs.Dirent =>
  Reflect.construct(fs.Dirent, [name, DIRENT_TYPES.get(type) ?? 0, parent]) as fs.Dirent;

export type Encoding = BufferEncoding | 'buffer' | null | undefined;

export function encoded(bytes: ByteString, encoding: Encoding): string | Buffer {
  if (!encoding || encoding === 'utf8') return fromByteString(bytes).toString();
  const buffer = Buffer.from(bytes, 'latin1');
  return encoding === 'buffer' ? buffer : buffer.toString(encoding);
}

/** Words the error as Node does, since programs match on that. */
export function fsError(errno: number, syscall: string, path?: string, dest?: string): ErrnoError {
  const code = codeOf(errno);
  let cause = systemText(errno);
  if (errno === Errno.EXDEV) cause = dest === undefined ? LEAVES : `${LEAVES}, or its file system`;
  if (errno === Errno.ENXIO) cause = 'it is a FIFO, a socket or a device';
  const names =
    (path === undefined ? '' : ` '${path}'`) + (dest === undefined ? '' : ` -> '${dest}'`);
  const details = { code, errno, syscall, path: path ?? '', ...(dest !== undefined && { dest }) };
  return new (classOf(code))(`${code}: ${cause}, ${syscall}${names}`, details);
}

export function isDirectoryError(path: string): Error {
  const info = {
    code: 'EISDIR',
    message: 'is a directory',
    path,
    syscall: 'rm',
    errno: -Errno.EISDIR,
  };
  const error = new Error(`Path is a directory: rm returned EISDIR (is a directory) ${path}`);
  return Object.assign(error, {
    name: 'SystemError',
    code: 'ERR_FS_EISDIR',
    info,
    errno: info.errno,
    syscall: 'rm',
    path,
  });
}

export function refuseIfAborted(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  const error = new Error('The operation was aborted', { cause: signal.reason });
  throw Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}
