// Listings whose answers, on NFS and SMB, are asked for more than once. See also test/guest/.
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { apiFor, MODES } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { mountedAs, notOnShares } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';
import { failingSecondLook } from './second-look.mjs';

describe.each(MODES)('listSymlinks, %s', (mode) => {
  const { listSymlinks } = apiFor(mode);
  const states = (links) => links.map(({ path, state }) => `${path} ${state}`);

  test('links get the right state when a target names a directory that the listing also enters', async () => {
    plant(['app/current -> releases/41', 'app/gone -> releases/40', 'app/releases/41/']);
    expect(states(await listSymlinks('app'))).toEqual(['app/current ok', 'app/gone dangling']);
  });

  test('into finds links that reach one directory in two ways', async () => {
    plant(['a/b/c/d/f', 'a/b/l -> c/d/f', 'x/b/c -> ../../a/b/c']);
    expect(states(await listSymlinks('.', { into: 'a/b' }))).toEqual(['a/b/l ok', 'x/b/c ok']);
  });

  test('where case counts, skip and into cover only their own spelling', async () => {
    needs('twins');
    notOnShares('needs case to count, and a listing takes SMB to ignore it', ['smb']);
    plant(['D/l -> ../D/f', 'D/f', 'd/l -> ../d/f', 'd/f', 'L -> D/f', 'l -> d/f']);
    const paths = async (options) => (await listSymlinks('.', options)).map(({ path }) => path);
    expect(await paths({ skip: ['d', 'l'] })).toEqual(['D/l', 'L']);
    expect(await paths({ into: 'd' })).toEqual(['d/l', 'l']);
  });

  test("on a share, and only there, each name in a dangling link's target is looked up a second time", async () => {
    plant(['bin/l -> ../opt/pkg/new', 'next/new', 'opt/pkg/old']);
    const faults = ['linkat@1!mv opt/pkg opt/was && mv next opt/pkg'];
    const [{ state }] = await inChild(({ api }) => api.listSymlinks('bin'), { mode, faults });
    expect(state).toBe(mountedAs ? 'ok' : 'dangling');
  });
});

test.each([
  ['nfs', 'ln -sfn ../new/x d/l', ['d/l -> ../new/x', 'way -> old']],
  ['nfs', 'ln -sfn new way', ['d/l -> ../way/x', 'way -> new']],
  ['smb', 'ln -sfn ../new/x d/l', ['d/l -> ../new/x', 'way -> old']],
])(
  'as %s, --audit --remove keeps a link that has stopped matching --into after "%s"',
  async (share, script, links) => {
    plant(['d/l -> ../way/x', 'new/f', 'old/f', 'way -> old']);
    const options = { share, faults: [`linkat@1!${script}`] };
    expect(await symlinkat(['--audit', '--remove', '--into', 'old', 'd'], options)).toEqual(SILENT);
    expect(tree().filter((entry) => entry.includes(' -> '))).toEqual(links);
  },
);

test.each(['EIO', 'EACCES'])(
  '--audit --remove keeps a link that is mended meanwhile, though the second look meets %s',
  async (code) => {
    const job = { share: 'nfs', flags: ['--remove'], meanwhile: 'touch root/d/t' };
    const runs = await failingSecondLook({ ...job, calls: 'readlinkat', code });
    expect(runs.length).toBeGreaterThan(1);
    for (const run of runs) expect(run).toMatchObject({ status: 1, entries: ['d/l -> t', 'd/t'] });
  },
);
