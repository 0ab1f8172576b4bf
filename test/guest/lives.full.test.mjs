import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { sharedGuest } from './machine.mjs';

const guest = sharedGuest('test/guest/lives.mjs', 'nfs3', 'nfs4');

test('in histories of a state file with two NFS clients, each run ends as the manual says', async (context) => {
  const { failures, seen } = await guest(context);
  expect(failures).toEqual([]);
  expect(Object.keys(seen)).toEqual(expect.arrayContaining(['run 0', 'race 0', 'kill SIGKILL']));
});

test.for(['nfs3', 'nfs4', 'smb'])(
  "on %s, one client waits for the other client's lock on the state file",
  async (share, context) => {
    expect((await guest(context))[share]).toEqual([
      [SILENT, SILENT],
      ['b0 -> t', 'b1 -> t', 'b2 -> t', 'state'],
    ]);
  },
);

test('on SMB with nolease, four runs at once with one state file leave the link of one run', async (context) => {
  expect((await guest(context)).crowd).toEqual([
    Array(4).fill(SILENT),
    [expect.stringMatching(/^link\d$/), 'state'],
  ]);
});
