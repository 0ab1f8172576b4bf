// Where macOS and Linux differ on purpose. Each test says what both are to do.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { symlinkat } from '../support/command.mjs';
import { asMac } from '../support/mounted.mjs';
import { plant } from '../support/tree.mjs';

// test/support/pretend-mac.h turns F_FULLFSYNC into an fdatasync.
test.each([
  ['flushes the drive', 'fdatasync@1!touch flushed', 'ok', true],
  ['fails if flushing the drive fails', 'fdatasync=EIO', 'EIO', false],
  ['uses fsync on a file system that cannot flush the drive', 'fdatasync=ENOTSUP', 'ok', false],
])('on a Mac, and only there, durable %s', async (_, fault, code, isFlushed) => {
  const body = ({ api, codeOf }) => codeOf(api.ensureSymlink('t', 'l', { durable: true }));
  const result = await inChild(body, { faults: [fault, 'fsync@1!touch synced'] });
  expect([result, fs.existsSync('flushed')]).toEqual(asMac ? [code, isFlushed] : ['ok', false]);
  expect(fs.existsSync('synced')).toBe(result === 'ok');
});

test('without getent, --owner asks id for a user, and says to give a number for a group', async () => {
  // This `id` stands for a directory service that knows one more user: the one who runs the test.
  const [uid, gid] = [process.getuid(), process.getgid()];
  plant([
    `bin/id = #!/bin/sh\n[ "$3" = visitor ] && case $1 in -u) echo ${uid};; -g) echo ${gid};; esac`,
  ]);
  fs.chmodSync('bin/id', 0o755);
  const env = { ...process.env, PATH: `${process.cwd()}/bin` };
  const give = (owner) => symlinkat(['--owner', owner, 't', 'l'], { env });
  for (const [owner, kind] of [
    ['stranger', 'user'],
    [':visitors', 'group'],
  ]) {
    expect(await give(owner)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(`no ${kind} .* in /etc/.*give a number`),
    });
  }
  for (const owner of ['visitor:', `visitor:${gid}`]) expect((await give(owner)).status).toBe(0);
  expect(fs.lstatSync('l')).toMatchObject({ uid, gid });
});
