import { beforeEach, describe, expect, test } from 'vitest';
import { MODES } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';
import { inMount, MOUNTS, needFileSystems } from './mounts.mjs';

beforeEach((context) => needFileSystems(context));

describe.each(MODES)('%s', (mode) => {
  test.each(['fuse-overlayfs', 'overlayfs'])(
    'on %s a backup of a directory of the lower layer is refused, and the directory keeps its contents',
    async (name) => {
      plant(['lower/d/f = kept']);
      const body = async ({ api, codeOf, tree }) => [
        await codeOf(api.ensureSymlink('t', 'd', { backup: true })),
        tree(),
      ];
      expect(await inMount(MOUNTS[name], body, { mode })).toEqual(['EXDEV', ['d/f = kept']]);
    },
  );

  // Exchanging the stub aborts the file system, so renameat2 never reaches the kernel here.
  test("a backup of a nested subvolume's stub in a Btrfs snapshot is refused before any write", async () => {
    const script = `${MOUNTS.Btrfs} && btrfs subvolume create m/v && btrfs subvolume create m/v/nested && btrfs subvolume snapshot m/v m/s`;
    const body = async ({ api, errorOf, fs, tree }) => [
      fs.statSync('s/nested').ino,
      (await errorOf(api.ensureSymlink('t', 's/nested', { backup: true, dryRun: true }))).message,
      (await errorOf(api.ensureSymlink('t', 's/nested', { backup: true }))).message,
      tree('s'),
      fs.rmdirSync('s/nested') ?? (await api.ensureSymlink('t', 's/nested')).status,
    ];
    const refusal = expect.stringMatching(/^EPERM.*nested Btrfs subvolume.*rmdir/);
    expect(await inMount(script, body, { mode, faults: ['renameat2=EIO'] })).toEqual([
      2,
      refusal,
      refusal,
      ['nested/'],
      'created',
    ]);
  });
});
