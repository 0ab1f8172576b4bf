import { describe, expect, test } from 'vitest';
import { sharedGuest } from './machine.mjs';
import { casesFor } from './two-clients.mjs';

const SHARES = ['nfs3', 'nfs4', 'nfs3-squash', 'nfs4-squash', 'smb', 'smb-noserverino'];
const guest = sharedGuest('test/guest/shares.mjs', ...SHARES);

describe.each(SHARES)('two clients of %s', (share) => {
  test.for(Object.entries(casesFor(share)))('%s', async ([name, [, , , ...expected]], context) => {
    expect((await guest(context))[share][name]).toEqual(expected);
  });
});

test('a listing finds the links of an SMB share that is mounted under its path', async (context) => {
  expect((await guest(context)).fromAbove).toEqual(['/tmp/above/l', '/tmp/above/share/l']);
});

test('SMB takes a target of 1,024 bytes and no more', async (context) => {
  expect((await guest(context)).longTargets).toEqual(['created', 'ENAMETOOLONG']);
});

test("on a share with the manual's mount options, a change above the link's directory is seen", async (context) => {
  const tree = ['current -> r2', 'r1/d/l -> r1', 'r2/d/l -> r2'];
  expect((await guest(context)).uncached).toEqual([tree, tree]);
});
