// On an overlay, inode numbers are too large for a double to tell neighbours apart.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute, launch } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { refused } from './apply.mjs';

const onOverlay = (...args) => symlinkat(args, { overlay: true });

/** Makes entries until two have inode numbers that an overlay makes equal as doubles. */
function neighbours(make) {
  const names = new Map();
  for (let name = 'n'; ; name = `n${names.size}`) {
    make(name);
    const rounded = Number(fs.statSync(name, { bigint: true }).ino | (1n << 63n));
    if (names.has(rounded)) return [names.get(rounded), name];
    names.set(rounded, name);
  }
}

test('the imitation of an overlay gives Node inode numbers that a double cannot hold', async () => {
  const script = "Number.isSafeInteger(fs.statSync('.').ino)";
  const { stdout } = await execute(launch([process.execPath, '-p', script], { overlay: true }));
  expect(stdout).toContain('false');
});

test('on an overlay, a state file is not taken for the list beside it', async () => {
  const [list, state] = neighbours((name) => fs.writeFileSync(name, '[]'));
  expect(await onOverlay('--from', list, '--state', state)).toEqual(SILENT);
  fs.writeFileSync(list, '{"l":"t"}');
  for (let round = 0; round < 2; round++) {
    expect(await onOverlay('--from', list, '--state', state)).toEqual(SILENT);
  }
  expect(await onOverlay('--from', list, '--state', list)).toEqual(refused('would overwrite'));
});
