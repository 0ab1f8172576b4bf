import { constants } from 'node:fs';
import { type ByteString, int32At, IS_LITTLE_ENDIAN } from './bytes.js';

/** The byte offset of each field of `Status` in native/syscalls.h. */
export const enum Field {
  identity = 0,
  inode = 8,
  mount = 16,
  type = 24,
  names = 28,
  user = 32,
  sharedPermissions = 36,
  group = 40,
  mode = 44,
  attributes = 48,
  times = 56,
  // Only a full status has the rest.
  specialDevice = 88,
  blockSize = 96,
  size = 104,
  blocks = 112,
  moreTimes = 120,
}

/** The file attribute bits that `statx` reports. */
export const enum Attribute {
  immutable = 0x10,
  appendOnly = 0x20,
  mountPoint = 0x2000,
}

export const STATUS_SIZE = 88;

const STICKY = 0o1000;

/** Encodes 32-bit values as bytes, to compare with a part of a status. */
export const fieldBytes = (...values: number[]): ByteString =>
  Buffer.from(Uint32Array.from(values).buffer).toString('latin1');

/** The `lstat` of a directory entry. Most fields are never read, so each is decoded on demand. */
export class Status {
  constructor(readonly bytes: ByteString) {}

  /** The device and inode, as a key. */
  get identity(): ByteString {
    return this.bytes.slice(Field.identity, Field.mount);
  }

  get inode(): bigint {
    const bytes = Buffer.from(this.bytes.slice(Field.inode, Field.mount), 'latin1');
    return IS_LITTLE_ENDIAN ? bytes.readBigUInt64LE() : bytes.readBigUInt64BE();
  }

  /** A key for the mount. It is empty if the system does not report mount ids. */
  get mount(): ByteString {
    const known = this.number(Field.mount) !== 0 || this.number(Field.mount + 4) !== 0;
    return known ? this.bytes.slice(Field.mount, Field.type) : '';
  }

  /** A key for the device and the mount together. */
  get fileSystem(): ByteString {
    return this.bytes.slice(Field.identity, Field.inode) + this.mount;
  }

  get times(): ByteString {
    return this.bytes.slice(Field.times, STATUS_SIZE);
  }

  get isDirectory(): boolean {
    return this.number(Field.type) === constants.S_IFDIR;
  }

  get isLink(): boolean {
    return this.number(Field.type) === constants.S_IFLNK;
  }

  get isSticky(): boolean {
    return (this.number(Field.mode) & STICKY) !== 0;
  }

  /** Reads a signed field of 64 bits, to the precision of a double. */
  wide(field: number): number {
    const [low, high] = IS_LITTLE_ENDIAN ? [field, field + 4] : [field + 4, field];
    return int32At(this.bytes, high) * 2 ** 32 + (int32At(this.bytes, low) >>> 0);
  }

  has(attribute: Attribute): boolean {
    return (this.number(Field.attributes) & attribute) !== 0;
  }

  number(field: Field): number {
    return int32At(this.bytes, field) >>> 0;
  }
}
