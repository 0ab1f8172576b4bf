import fs from 'node:fs';
import { expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant } from '../support/tree.mjs';

test('--make-relative, run by root, keeps the owner of each link', async (context) => {
  need(context, process.getuid() === 0, 'needs root, to give links to other users');
  const owners = { a: [0, 0], b: [1234, 0], c: [0, 77], 'shared/d': [0, 0] };
  plant(Object.keys(owners).map((path) => `${path} -> /t`));
  fs.chownSync('shared', 0, 55);
  fs.chmodSync('shared', 0o2775);
  for (const [path, owner] of Object.entries(owners)) fs.lchownSync(path, ...owner);
  expect(await symlinkat(['--root', '.', '--make-relative'])).toEqual(SILENT);
  for (const [path, [uid, gid]] of Object.entries(owners)) {
    expect(fs.lstatSync(path)).toMatchObject({ uid, gid });
    expect(fs.readlinkSync(path)).toMatch(/^(\.\.\/)?t$/);
  }
});
