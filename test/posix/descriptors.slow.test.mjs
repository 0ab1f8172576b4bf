import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { plant } from '../support/tree.mjs';

test.each(['FileHandle', 'Directory'])(
  'closing a %s with 50,000 symlinkat calls in flight, under 128 descriptors, misplaces no link',
  async (kind) => {
    plant(['right/', 'wrong/']);
    const body = async ({ codeOf, data, fs, lib, times }) => {
      const dir = await (data === 'Directory' ? lib.openDirectory : fs.promises.open)('right');
      const calls = times(50_000, (i) => lib.symlinkat('t', dir, `l${i}`));
      const closing = dir.close();
      const later = codeOf(lib.symlinkat('t', dir, 'later'));
      const decoys = times(20, () => fs.openSync('wrong'));
      await closing;
      decoys.push(...times(20, () => fs.openSync('wrong')));
      await Promise.all(calls);
      decoys.forEach((fd) => fs.closeSync(fd));
      return later;
    };
    expect(await inChild(body, { data: kind, descriptors: 128 })).toBe('EBADF');
    expect(fs.readdirSync('right')).toHaveLength(50_000);
    expect(fs.readdirSync('wrong')).toEqual([]);
  },
);
