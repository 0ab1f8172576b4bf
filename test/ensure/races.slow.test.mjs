import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { MODES, times } from '../support/library.mjs';
import { hasExchange } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

const NO_FLAGS = ['renameat2=EINVAL'];

describe.each(MODES)('%s', (mode) => {
  test.each([[[]], [NO_FLAGS]])(
    'a reader never finds a link missing while three processes repoint it, with faults %j',
    async (faults) => {
      plant([...times(3, (i) => `r${i}/f`), 'current -> r0']);
      const write = async ({ api, data, fs }) => {
        while (!fs.existsSync('reading'));
        for (let i = 0; i < 1500; i++) {
          await api.ensureSymlink(`r${(data + i) % 3}`, 'current', { replace: true });
        }
      };
      const read = ({ fs }) => {
        const seen = new Set();
        let failed = 0;
        fs.writeFileSync('reading', '');
        while (fs.existsSync('reading')) {
          if (fs.existsSync('current/f')) seen.add(fs.readlinkSync('current'));
          else failed++;
        }
        return [failed, seen.size];
      };
      const reader = inChild(read);
      const writers = Promise.all(times(3, (data) => inChild(write, { mode, data, faults })));
      await writers.finally(() => fs.rmSync('reading'));
      expect(await reader).toEqual([0, 3]);
      expect(fs.readdirSync('.')).toEqual(['current', 'r0', 'r1', 'r2']);
    },
  );

  test('several processes can make the same parents, links and backups at once, and lose no file', async () => {
    // Without an exchange, two backups of one file at once can lose it, as the manual says.
    const backups = hasExchange ? 200 : 0;
    plant(['files/', ...times(backups, (i) => `files/f${i} = ${i}`)]);
    const body = async ({ api, data: { id, backups }, fs }) => {
      fs.writeFileSync(`ready${id}`, '');
      while (![0, 1, 2].every((each) => fs.existsSync(`ready${each}`)));
      for (let i = 0; i < 200; i++) {
        await api.ensureSymlink('t', `made/${i}/a/b/l`, { parents: true });
        if (i < backups) await api.ensureSymlink('t', `files/f${i}`, { backup: true });
      }
    };
    await Promise.all(times(3, (id) => inChild(body, { mode, data: { id, backups } })));
    expect(tree('made')).toEqual(times(200, (i) => `${i}/a/b/l -> t`).sort());
    const files = tree('files').map((entry) => entry.replace(/\.~\d~/, '~'));
    expect(files.sort()).toEqual(
      times(backups, (i) => [`f${i} -> t`, `f${i}~ = ${i}`])
        .flat()
        .sort(),
    );
  });
});
