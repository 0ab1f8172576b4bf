// Listings whose answers, on NFS and SMB, are asked for more than once. See also test/guest/.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { apiFor, MODES } from '../support/library.mjs';
import { mountedAs, notOnShares } from '../support/mounted.mjs';
import { plant, replant, tree } from '../support/tree.mjs';

describe.each(MODES)('%s', (mode) => {
  const { listSymlinks } = apiFor(mode);
  const states = (links) => links.map(({ path, state }) => `${path} ${state}`);

  test('a directory that is both named and entered', async () => {
    plant(['app/current -> releases/41', 'app/gone -> releases/40', 'app/releases/41/']);
    expect(states(await listSymlinks('app'))).toEqual(['app/current ok', 'app/gone dangling']);
  });

  test('into, with two ways to one directory', async () => {
    plant(['a/b/c/d/f', 'a/b/l -> c/d/f', 'x/b/c -> ../../a/b/c']);
    expect(states(await listSymlinks('.', { into: 'a/b' }))).toEqual(['a/b/l ok', 'x/b/c ok']);
  });

  test('where case counts, skip and into cover only their own spelling', async () => {
    notOnShares('needs case to count, and a listing takes SMB to ignore it', ['smb']);
    plant(['D/l -> ../D/f', 'D/f', 'd/l -> ../d/f', 'd/f', 'L -> D/f', 'l -> d/f']);
    const paths = async (options) => (await listSymlinks('.', options)).map(({ path }) => path);
    expect(await paths({ skip: ['d', 'l'] })).toEqual(['D/l', 'L']);
    expect(await paths({ into: 'd' })).toEqual(['d/l', 'l']);
  });

  test('on a share, and only there, each name on the way of a bad link is asked for anew', async () => {
    plant(['bin/l -> ../opt/pkg/new', 'next/new', 'opt/pkg/old']);
    const faults = ['linkat@1!mv opt/pkg opt/was && mv next opt/pkg'];
    const [{ state }] = await inChild(({ api }) => api.listSymlinks('bin'), { mode, faults });
    expect(state).toBe(mountedAs ? 'ok' : 'dangling');
  });
});

// The first `linkat` is the start of the second look, as it is how a cached name is dropped.
describe.each(['nfs', 'smb'])('as %s, between the first look and the second', (share) => {
  const audit = (flags, ...faults) => symlinkat(['--audit', ...flags], { faults, share });

  test.each([
    ['the link', 'ln -sfn ../new/x d/l', ['d/l -> ../new/x', 'way -> old']],
    ['a link on its way', 'ln -sfn new way', ['d/l -> ../way/x', 'way -> new']],
  ])('%s is repointed, so it is no longer one --into', async (_, script, links) => {
    plant(['d/l -> ../way/x', 'new/f', 'old/f', 'way -> old']);
    expect(await audit(['--remove', '--into', 'old', 'd'], `linkat@1!${script}`)).toEqual(SILENT);
    expect(tree().filter((entry) => entry.includes(' -> '))).toEqual(links);
  });

  /** Fails each of these calls in turn, and gives the runs in which that came after the second look began. */
  async function failingSecondLook(calls, code, flags, meanwhile = ':') {
    const runs = [];
    for (let nth = 1; ; nth++) {
      replant(['d/l -> t'], 'root');
      const faults = [`${calls}@${nth}!touch reached`, `${calls}@${nth}=${code}`];
      const first = `linkat@1![ -e reached ] || touch second; ${meanwhile}`;
      const result = await audit(['-C', 'root', ...flags], first, ...faults);
      const [isReached, isSecond] = ['reached', 'second'].map((name) => fs.existsSync(name));
      for (const name of ['reached', 'second']) fs.rmSync(name, { force: true });
      if (!isReached) return runs;
      if (isSecond) runs.push({ ...result, links: tree('root') });
    }
  }

  test.each([[[]], [['--remove']]])('EIO is never a silent success: %j', async (flags) => {
    const runs = await failingSecondLook('readlinkat,openat2', 'EIO', flags);
    expect(runs.map(({ stderr }) => stderr)).toContainEqual(expect.stringMatching(/EIO.*follow/));
    const isSilent = ({ status, links }) => status === 0 && links[0] === 'd/l -> t';
    expect(runs.filter(isSilent)).toEqual([]);
  });

  test.each(['EIO', 'EACCES'])('a link is mended, and %s does not get it removed', async (code) => {
    const runs = await failingSecondLook('readlinkat', code, ['--remove'], 'touch root/d/t');
    expect(runs.length).toBeGreaterThan(1);
    for (const { links } of runs) expect(links).toEqual(['d/l -> t', 'd/t']);
  });
});
