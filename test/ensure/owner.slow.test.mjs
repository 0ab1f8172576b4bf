import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { inChild, need, spawnBody } from '../support/child.mjs';
import { MODES } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';

const O_PATH = 0o10000000;

beforeEach((context) => need(context, process.getuid() === 0, 'needs root, to give links away'));

test.each(MODES)(
  'while another process keeps swapping things in, owner changes none of them: %s',
  async (mode) => {
    plant(['d/', 'victim/dir/', 'victim/file', 'victim/link -> t', 'away/']);
    const held = ['dir', 'file', 'link'].map((name) =>
      fs.openSync(`victim/${name}`, O_PATH | fs.constants.O_NOFOLLOW),
    );
    const swap = ({ fs }) => {
      const attempt = (call, ...args) => {
        try {
          return fs[call](...args) ?? true;
        } catch {
          return false;
        }
      };
      for (let swaps = 0; ;) {
        for (const name of fs.readdirSync('d').filter((each) => each.startsWith('.symlinkat-'))) {
          if (!attempt('renameSync', `d/${name}`, `away/${name}-${swaps}`)) continue;
          const victim = `victim/${['dir', 'file', 'link'][swaps++ % 3]}`;
          const moves = victim.endsWith('dir');
          if (!attempt(moves ? 'renameSync' : 'linkSync', victim, `d/${name}`)) continue;
          for (let i = 0; i < 20; i++) fs.lstatSync('d');
          attempt(moves ? 'renameSync' : 'unlinkSync', `d/${name}`, ...(moves ? [victim] : []));
        }
      }
    };
    let swapper;
    const swapping = spawnBody(swap, { onStart: (child) => (swapper = child) });
    const body = async ({ api, codeOf, fs }) => {
      const codes = new Set();
      for (let i = 0; i < 3000 || fs.readdirSync('away').length < 300; i++) {
        const path = i % 2 ? 'd/l' : 'd/new/l';
        codes.add(
          await codeOf(api.ensureSymlink('t', path, { parents: true, owner: { uid: 1234 } })),
        );
        for (const made of ['d/l', 'd/new']) fs.rmSync(made, { recursive: true, force: true });
      }
      return [...codes];
    };
    try {
      expect(await inChild(body, { mode })).toEqual(expect.arrayContaining(['ok', 'EPERM']));
      expect(held.map((fd) => fs.fstatSync(fd).uid)).toEqual([0, 0, 0]);
    } finally {
      swapper.kill('SIGKILL');
      await swapping;
      held.forEach((fd) => fs.closeSync(fd));
    }
  },
);
