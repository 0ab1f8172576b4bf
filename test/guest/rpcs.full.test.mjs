import { expect, test } from 'vitest';
import { sharedGuest } from './machine.mjs';

const guest = sharedGuest('test/guest/rpcs.mjs', 'nfs3', 'nfs4');

test('on NFS a batch sends at most half as many requests again as a plain loop, besides its check for loops', async (context) => {
  const { rows } = await guest(context);
  console.table(rows);
  // The check for a loop also looks up the target of a repoint, once in each of 100 directories.
  const isOver = ({ state, loop, ours }) => ours - (state === 'repointed' ? 100 : 0) > 1.5 * loop;
  expect([rows.length, rows.filter(isOver)]).toEqual([12, []]);
});

test('on NFS ten times the links in one directory take ten times the requests', async (context) => {
  const { growth } = await guest(context);
  expect(growth.map(([few, many]) => Math.round(many / few))).toEqual([10, 10, 10]);
});
