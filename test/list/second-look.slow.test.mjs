import { expect, test } from 'vitest';
import { failingSecondLook } from './second-look.mjs';

test.each([
  ['nfs', []],
  ['nfs', ['--remove']],
  ['smb', []],
  ['smb', ['--remove']],
])(
  'as %s, EIO in the second look of an audit %j is never a silent success',
  async (share, flags) => {
    const calls = 'readlinkat,openat2';
    const runs = await failingSecondLook({ share, calls, code: 'EIO', flags });
    expect(runs.map(({ stderr }) => stderr)).toContainEqual(expect.stringMatching(/EIO.*follow/));
    expect(runs.filter(({ status, entries }) => status === 0 && entries[0] === 'd/l -> t')).toEqual(
      [],
    );
  },
);
