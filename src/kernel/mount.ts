import { type ByteString, int32At } from './bytes.js';

/** The kinds of file system that the code treats differently. */
export type FileSystemType = 'nfs' | 'smb' | 'btrfs' | 'proc' | 'other';

const TYPES = new Map<number, FileSystemType>([
  [0x6969, 'nfs'],
  [0xff534d42, 'smb'],
  [0xfe534d42, 'smb'],
  [0x9123683e, 'btrfs'],
  [0x9fa0, 'proc'],
]);
const ST_RDONLY = 0x1;
const ST_NOSYMFOLLOW = 0x2000;

export interface Mount {
  readonly type: FileSystemType;
  /** Whether other machines can change the files too, while the kernel answers from a cache. */
  readonly isRemote: boolean;
  readonly isReadOnly: boolean;
  readonly followsNoLinks: boolean;
}

/** Decodes the output of `Op.statfs`. With no output, it assumes an ordinary local file system. */
export function readMount(output?: ByteString): Mount {
  const type = (output && TYPES.get(int32At(output, 0) >>> 0)) || 'other';
  const flags = output ? int32At(output, 4) : 0;
  return {
    type,
    isRemote: type === 'nfs' || type === 'smb',
    isReadOnly: (flags & ST_RDONLY) !== 0,
    followsNoLinks: (flags & ST_NOSYMFOLLOW) !== 0,
  };
}
