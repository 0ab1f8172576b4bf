import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { inChild, need } from '../support/child.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { apiFor, codeOf, errorOf, MODES, times } from '../support/library.mjs';
import { notOnMac, notOnShares } from '../support/mounted.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { AFTER, ALL, BEFORE, LINKS } from './mixed.mjs';

const owner = { uid: 1234, gid: 5678 };
const ownerOf = (path) => `${fs.lstatSync(path).uid}:${fs.lstatSync(path).gid}`;

beforeEach((context) => need(context, process.getuid() === 0, 'needs root, to give links away'));

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink, ensureSymlinks } = apiFor(mode);
  const batch = ({ api, data }) =>
    api.ensureSymlinks(data.links, data.options).then(
      () => 'ok',
      ({ message, unreverted }) => ({ message, unreverted }),
    );
  const run = (links, options, faults, more) =>
    inChild(batch, { mode, data: { links, options }, faults, ...more });

  test.each([[[]], [['renameat2=EINVAL']]])(
    'owner is given to links and new directories, and to nothing else, with faults %j',
    async (faults) => {
      plant([...BEFORE, 'a/t', 't']);
      expect(await run(LINKS, { ...ALL, owner }, faults)).toBe('ok');
      expect(tree()).toEqual([...AFTER, 'a/t', 't'].sort());
      for (const path of [...LINKS.map((link) => link.path), 'p', 'p/q']) {
        expect(ownerOf(path)).toBe('1234:5678');
      }
      for (const path of ['.', 'a', 'a/t', 't', 'a/dir~', 'b/file~']) {
        expect(ownerOf(path)).toBe('0:0');
      }
      expect(fs.statSync('p/q').mode & 0o7777).toBe(0o755);
    },
  );

  test('an undo of over 1,024 repointed links gives each its own owner back', async () => {
    const paths = times(1100, (i) => `d${i % 20}/l${i}`).sort();
    plant(paths.map((path) => `${path} -> old`));
    paths.forEach((path, at) => fs.lchownSync(path, 1000 + at, 5000 + at));
    const before = [tree(), paths.map(ownerOf)];
    const onProgress = (done, total) => {
      if (done === total) throw new Error('stop');
    };
    const links = paths.map((path) => ({ path, target: 'new' }));
    await errorOf(ensureSymlinks(links, { replace: true, onProgress }));
    expect([tree(), paths.map(ownerOf)]).toEqual(before);
  });

  test('with owner, a link with the right target but another owner is replaced, even without replace', async () => {
    plant(['l -> t', 'other -> u']);
    const ensure = (wanted) => ensureSymlink('t', 'l', { owner: wanted });
    expect(await ensure({ uid: 1234 })).toMatchObject({ status: 'replaced', previous: 't' });
    for (const wanted of [{ uid: 1234 }, { gid: 0 }, {}]) {
      expect((await ensure(wanted)).status).toBe('unchanged');
    }
    expect((await ensure({ uid: 2 ** 32 - 2, gid: 7 })).status).toBe('replaced');
    expect(ownerOf('l')).toBe('4294967294:7');
    expect(await codeOf(ensureSymlinks(specs('other -> t'), { owner }))).toBe('EEXIST');
  });

  test("with only a uid as owner, what is made in a set-group-ID directory gets that directory's group", async () => {
    plant(['d/']);
    fs.chownSync('d', 0, 42);
    fs.chmodSync('d', 0o2775);
    await ensureSymlinks(specs('d/l -> t', 'd/e/l -> t'), { ...ALL, owner: { uid: 1234 } });
    expect(['d/l', 'd/e', 'd/e/l'].map(ownerOf)).toEqual(Array(3).fill('1234:42'));
  });

  test('with owner, a link or directory gets its owner before it appears under its name', async () => {
    const look = (nth) => `fchownat@${nth}!{ ls -d d d/l 2>/dev/null; true; } > seen${nth}`;
    expect(await run(specs('d/l -> t'), { ...ALL, owner }, [1, 2].map(look))).toBe('ok');
    expect(tree()).toEqual(['d/l -> t', 'seen1', 'seen2 = d\n']);
  });

  test.each(['l', 'd/l', 'old', 'file'])(
    'without the privilege to set owner, a link at %s gets a clear error and nothing changes',
    async (path) => {
      const entries = ['file = data', 'old -> 1'];
      plant(entries);
      const { message } = await run(specs(`${path} -> t`), { ...ALL, owner }, [], {
        unprivileged: true,
      });
      expect(message).toMatch(/^EPERM.*takes root \(CAP_CHOWN\).*nothing was changed$/);
      expect(tree()).toEqual(entries);
    },
  );

  test.each([0o177, 0o277, 0o777])(
    'with owner, a umask of %i (decimal) stops only a user who is not root',
    async (umask) => {
      const body = async ({ api, data }) => {
        const attempt = (path, mask) => {
          process.umask(mask);
          const options = { owner: { gid: process.getuid() || 5678 } };
          return api
            .ensureSymlink('t', path + process.getuid(), options)
            .then(({ status }) => status, String);
        };
        return [await attempt('a', data), await attempt('b', 0o077)];
      };
      expect(await inChild(body, { mode, data: umask })).toEqual(['created', 'created']);
      fs.chmodSync('.', 0o777);
      expect(await inChild(body, { mode, data: umask, unprivileged: true })).toEqual([
        expect.stringMatching(/EACCES.*try a umask such as 077$/),
        'created',
      ]);
      expect(tree()).toEqual(['a0 -> t', 'b0 -> t', 'b65534 -> t']);
    },
  );

  test('a change of owner alone that cannot be undone is reported', async () => {
    plant(['l -> t']);
    const faults = ['fsync=EIO', 'symlinkat@2+=EIO'];
    const { unreverted } = await run(specs('l -> t'), { owner, durable: true }, faults);
    expect([unreverted.length, ownerOf('l')]).toEqual([1, '1234:5678']);
  });

  test('an undo gives a repointed or removed link its owner and times back', async () => {
    plant(['l -> old', 'gone -> old']);
    for (const path of ['l', 'gone']) {
      fs.lchownSync(path, 1234, 5678);
      fs.lutimesSync(path, 2e9, 1234.5);
    }
    const onProgress = (done, total) => {
      if (done === total) throw new Error('stop');
    };
    await errorOf(
      apiFor(mode).updateSymlinks(specs('gone -> old'), specs('l -> t'), { ...ALL, onProgress }),
    );
    for (const path of ['l', 'gone']) {
      expect(fs.lstatSync(path)).toMatchObject({ ...owner, mtimeMs: 1234500, atimeMs: 2e12 });
    }
    expect(tree()).toEqual(['gone -> old', 'l -> old']);
  });

  test.each([
    ['that the caller owns, with no room for a directory', 0, 0, 'mkdirat=ENOSPC'],
    ['that the caller owns, but of another group', 0, 5678, 'fsync=EIO'],
    ['that the caller owns, where times cannot be set by descriptor', 0, 0, 'utimensat@1=EINVAL'],
  ])(
    'an undo restores the target, owner and modification time of a link %s',
    async (_, uid, gid, fault) => {
      if (gid === 0) {
        notOnMac('needs O_PATH to set the times of a link outside a private directory');
      }
      plant(['l -> old']);
      fs.lchownSync('l', uid, gid);
      fs.lutimesSync('l', 2e9, 1234.5);
      const { message } = await run(specs('l -> t'), { ...ALL, durable: true }, [
        'fsync=EIO',
        fault,
      ]);
      expect(message).toMatch(/nothing was changed$/);
      expect(fs.lstatSync('l')).toMatchObject({ uid, gid, mtimeMs: 1234500 });
      expect(tree()).toEqual(['l -> old']);
    },
  );

  test.each([
    ['its owner', ['fchownat=EPERM'], '0:0'],
    ['its owner, for want of room,', ['mkdirat=ENOSPC'], '0:0'],
    ['its times', ['utimensat=EINVAL'], '1234:5678'],
    [
      'its times, as a file was swapped in',
      [
        'openat@1+!s=$(ls -d .symlinkat-* 2>/dev/null) && test -e victim && rm -r $s && mv victim $s; true',
      ],
      '1234:5678',
    ],
  ])('an undo reports a link that gets its target back but not %s', async (what, faults, after) => {
    if (what.includes('swapped')) {
      notOnShares('needs an exchange to see what was swapped in', ['smb']);
    }
    plant(['l -> old', 'victim']);
    fs.lchownSync('l', 1234, 5678);
    const victim = fs.openSync('victim');
    const { message, unreverted } = await run(specs('l -> t'), { ...ALL, durable: true }, [
      'fsync=EIO',
      ...faults,
    ]);
    expect(message).toContain("'l' is back, but without its old owner or times");
    expect([unreverted.length, fs.readlinkSync('l'), fs.fstatSync(victim).uid]).toEqual([
      1,
      'old',
      0,
    ]);
    fs.closeSync(victim);
    expect(ownerOf('l')).toBe(after);
  });
});

test.each([
  ['1234', '1234:0'],
  ['1234:5678', '1234:5678'],
  [':5678', '0:5678'],
  ['daemon:bin', '1:2'],
  ['daemon:', '1:1'],
])('--owner %s gives %s, with getent and without', async (given, wanted) => {
  for (const [path, env] of [
    ['d/l', process.env],
    ['e/l', { ...process.env, PATH: '/nowhere' }],
  ]) {
    expect(await symlinkat(['-p', '--owner', given, 't', path], { env })).toEqual(SILENT);
    expect([ownerOf(path), ownerOf(path[0])]).toEqual([wanted, wanted]);
  }
});
