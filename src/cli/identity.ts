// Tells whether two names or descriptors are one file. An overlay sets the top bits of its inode
// numbers, and neighbouring inodes are then equal as doubles. So they are only ever read as
// bigints.
import fs from 'node:fs';
import { lookUp } from '../library.js';
import { fromByteString } from './names.js';
import { tolerating } from './tolerate.js';

export interface Identity {
  readonly device: bigint;
  readonly inode: bigint;
}

/** `file` is a descriptor, or a path whose links are followed. Any error gives undefined. */
export const identityOf = (file: string | number): Identity | undefined =>
  tolerating(() => {
    const { dev, ino } =
      typeof file === 'number'
        ? fs.fstatSync(file, { bigint: true })
        : fs.statSync(fromByteString(file), { bigint: true });
    return { device: dev, inode: ino };
  });

export const isSameFile = (a: Identity | undefined, b: Identity | undefined): boolean =>
  a !== undefined && a.device === b?.device && a.inode === b.inode;

/**
 * Whether `path` is the system's root. Both the inode and the resolved path must match, because a
 * bind mount of `/` has the same inode, and another process's `/proc/7/root` reads as `/`.
 */
export const isSystemRoot = (path: string): boolean =>
  isSameFile(identityOf(path), identityOf('/')) && lookUp(path).absolute === '/';
