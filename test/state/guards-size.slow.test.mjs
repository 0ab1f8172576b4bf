import fs from 'node:fs';
import { expect, test } from 'vitest';
import { symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { refused } from './apply.mjs';

test('a list whose state file would be too large to read again is refused', async () => {
  // JSON takes six bytes for a control character, so the state file would be 270 MB.
  const input = times(11_250, (i) => `${'\x01'.repeat(4000)}\0l${i}\0`).join('');
  const result = await symlinkat(['-0', '--from', '-', '--state', 'state'], { input });
  expect([result, fs.readdirSync('.')]).toEqual([refused('split the list'), []]);
});
