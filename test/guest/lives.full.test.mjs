import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { sharedGuest } from './machine.mjs';

const QUIET = { ...SILENT, stdout: expect.stringMatching(/^(removed .*\n)*$/) };
const guest = sharedGuest('test/guest/lives.mjs', 'nfs3', 'nfs4');

test('in histories of a state file with two NFS clients, no run loses track of a link', async (context) => {
  const { failures, seen } = await guest(context);
  expect(failures).toEqual([]);
  expect(Object.keys(seen)).toEqual(expect.arrayContaining(['exit 0', 'exit SIGKILL']));
});

test.for(['nfs3', 'nfs4', 'smb'])(
  "on %s, one client waits for the other client's lock on the state file",
  async (share, context) => {
    expect((await guest(context))[share]).toEqual([
      [SILENT, QUIET],
      ['b0 -> t', 'b1 -> t', 'b2 -> t', 'state'],
    ]);
  },
);

test('on SMB with nolease, four runs at once with one state file leave the link of one run', async (context) => {
  expect((await guest(context)).crowd).toEqual([
    Array(4).fill(QUIET),
    [expect.stringMatching(/^link\d$/), 'state'],
  ]);
});
