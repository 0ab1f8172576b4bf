import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { inChild, need, spawnBody } from '../support/child.mjs';
import { MODES } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';

const O_PATH = 0o10000000;

/** By descriptor, so that their owners can be read wherever they end up. */
const holdVictims = () =>
  ['dir', 'file', 'link'].map((name) =>
    fs.openSync(`victim/${name}`, O_PATH | fs.constants.O_NOFOLLOW),
  );

beforeEach((context) => need(context, process.getuid() === 0, 'needs root, to give links away'));

test.each(MODES)(
  'owner changes no file, link or directory that another process keeps swapping in at the spare name: %s',
  async (mode) => {
    plant(['d/', 'victim/dir/', 'victim/file', 'victim/link -> t', 'away/']);
    const held = holdVictims();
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
      // Whether a swap comes in time to be refused is up to the scheduler. The tests below stage one.
      expect(await inChild(body, { mode })).toContain('ok');
      expect(held.map((fd) => fs.fstatSync(fd).uid)).toEqual([0, 0, 0]);
    } finally {
      swapper.kill('SIGKILL');
      await swapping;
      held.forEach((fd) => fs.closeSync(fd));
    }
  },
);

describe.each(MODES)('%s', (mode) => {
  const SWAPS = {
    'a file': 'mv victim/file $s',
    'a hard link to a file': 'ln victim/file $s',
    'a hard link to a link with the same target': 'ln -P victim/link $s',
    'a link with the same target': 'mv victim/link $s',
    'a link to a directory': 'ln -s ../victim/dir $s',
    'a directory': 'mv victim/dir $s',
  };
  describe.each(['d/l', 'd/new/l'])('ensureSymlink with owner, for %s', (path) => {
    test.each(
      Object.keys(SWAPS).flatMap((kind) => [
        [kind, 'openat'],
        [kind, 'fchownat'],
      ]),
    )('%s that is swapped in at the spare name before %s keeps its owner', async (kind, call) => {
      plant(['d/', 'victim/dir/', 'victim/file', 'victim/link -> t']);
      const held = holdVictims();
      const swap = `s=$(ls -d d/.symlinkat-* 2>/dev/null) && ! test -e swapped && touch swapped && mv $s away && ${SWAPS[kind]}; true`;
      const body = ({ api, codeOf, data }) =>
        codeOf(api.ensureSymlink('t', data, { parents: true, owner: { uid: 1234 } }));
      const code = await inChild(body, { mode, data: path, faults: [`${call}@1+!${swap}`] });
      const owners = held.map((fd) => fs.fstatSync(fd).uid);
      held.forEach((fd) => fs.closeSync(fd));
      expect([fs.existsSync('swapped'), owners]).toEqual([true, [0, 0, 0]]);
      if (call === 'openat') expect(code).toBe('EPERM');
    });
  });

  // Once its second name is gone again, nothing tells such a link from a new one.
  test.each([
    ['a new link', 'victim/link -> t', { owner: { uid: 1234 } }, []],
    ['an undo', 'victim/link -> old', { durable: true }, ['fsync=EIO']],
  ])(
    'another link with the same target keeps its owner if it has the spare name only while that name is opened, for %s',
    async (_, victim, options, faults) => {
      plant(['d/l -> old', victim]);
      fs.lchownSync('d/l', 1234, 1234);
      const spare = 's=$(ls -d d/.symlinkat-* 2>/dev/null)';
      const swapIn = `${spare} && ! test -e in && touch in && mv $s away && ln -P victim/link $s`;
      const takeOut = `${spare} && test -e in && ! test -e out && touch out && rm $s`;
      const body = ({ api, codeOf, data }) =>
        codeOf(api.ensureSymlink('t', 'd/l', { ...data, replace: true }));
      await inChild(body, {
        mode,
        data: options,
        faults: [...faults, `openat@1+!${swapIn}; true`, `statx@1+!${takeOut}; true`],
      });
      expect([fs.existsSync('in'), fs.lstatSync('victim/link').uid]).toEqual([true, 0]);
    },
  );
});
