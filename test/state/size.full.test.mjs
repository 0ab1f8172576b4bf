// While links change FILE lists the old ones and the new, and a kill must leave that readable.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { refused } from './apply.mjs';

test('a new list that the state file could not hold beside the old list is refused, and the advice works', async () => {
  // JSON takes six bytes for a control character, so each list is 141 MB as FILE holds it.
  const listOf = (letter) =>
    `t\0stays\0${times(5900, (i) => `${letter.repeat(4000)}\0l${i}\0`).join('')}`;
  fs.writeFileSync('old', listOf('\x01'));
  fs.writeFileSync('new', listOf('\x02'));
  fs.writeFileSync('same', 't\0stays\0');
  const run = (list) => shell(`symlinkat -0 --from ${list} --state state > /dev/null`);
  const look = () => [fs.statSync('state').ino, fs.readlinkSync('l0')[0]];

  expect(await run('old')).toEqual(SILENT);
  const before = look();
  expect([await run('new'), look()]).toEqual([refused('only the links that stay'), before]);
  expect([(await run('same')).status, await run('new'), look()[1]]).toEqual([0, SILENT, '\x02']);
});
