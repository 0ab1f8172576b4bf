import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { inChild, needMounts } from '../support/child.mjs';
import { apiFor, codeOf, lib, MODES, withDirectory } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { asMac, mountedAs, notOnMac, notOnShares } from '../support/mounted.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';

const BASES = ['working directory', 'plain', 'confined'];

describe.each(MODES.flatMap((mode) => BASES.map((base) => [mode, base])))(
  'ensureSymlink, %s, base: %s',
  (mode, base) => {
    const { ensureSymlink } = apiFor(mode);
    const ensure = (target, path, options) =>
      withDirectory('.', { beneath: base === 'confined' }, (dir) =>
        ensureSymlink(target, path, base === BASES[0] ? options : { ...options, dir }),
      );

    const made = (status, more, ...rest) => [
      { path: 'd/l', target: 't', status, ...more },
      ['d/l -> t', ...rest],
    ];
    const repointed = (previous) => made('replaced', { previous });
    const backedUp = (kept) => made('replaced', { backup: 'd/l~' }, kept);
    const linkThere = (target) =>
      new RegExp(`a link to '${target}' is there; pass { replace: true }`);
    const otherThere = (kind) => new RegExp(`a ${kind} is there; pass { backup: true }`);

    // What is at the path, and the outcome with no option, replace, backup, and both.
    test.each([
      ['d/', made('created'), made('created'), made('created'), made('created')],
      ['d/l -> t', made('unchanged'), made('unchanged'), made('unchanged'), made('unchanged')],
      ['d/l -> gone', linkThere('gone'), repointed('gone'), linkThere('gone'), repointed('gone')],
      ['d/l -> .', linkThere('.'), repointed('.'), linkThere('.'), repointed('.')],
      ['d/l -> ./t', linkThere('./t'), repointed('./t'), linkThere('./t'), repointed('./t')],
      [
        'd/l = data',
        otherThere('file'),
        otherThere('file'),
        backedUp('d/l~ = data'),
        backedUp('d/l~ = data'),
      ],
      [
        'd/l/',
        otherThere('directory'),
        otherThere('directory'),
        backedUp('d/l~/'),
        backedUp('d/l~/'),
      ],
      [
        'd/l/f',
        otherThere('directory'),
        otherThere('directory'),
        backedUp('d/l~/f'),
        backedUp('d/l~/f'),
      ],
    ])(
      'each choice of replace and backup has the right outcome when the tree holds %s',
      async (entry, ...outcomes) => {
        const choices = [{}, { replace: true }, { backup: true }, { replace: true, backup: true }];
        for (const [i, options] of choices.entries()) {
          fs.rmSync('d', { recursive: true, force: true });
          plant([entry]);
          for (const dryRun of [true, false]) {
            const result = await ensure('t', 'd/l', { ...options, dryRun }).catch((error) => error);
            const conflict = outcomes[i] instanceof RegExp;
            if (conflict) {
              expect([result.constructor, result.message]).toEqual([
                lib.AlreadyExistsError,
                expect.stringMatching(outcomes[i]),
              ]);
            } else expect(result).toStrictEqual(outcomes[i][0]);
            expect(tree()).toEqual(conflict || dryRun ? [entry] : outcomes[i][1]);
          }
        }
      },
    );

    test('a FIFO at the path is named in the error, and backup moves it aside', async () => {
      execFileSync('mkfifo', ['l']);
      await expect(ensure('t', 'l')).rejects.toThrow('a FIFO is there');
      await ensure('t', 'l', { backup: true });
      expect(fs.lstatSync('l~').isFIFO()).toBe(true);
    });

    test('a second run changes nothing, not even an inode or a time', async () => {
      await ensure('../t', 'a/l', { parents: true });
      const state = () =>
        ['a', 'a/l']
          .map((path) => fs.lstatSync(path, { bigint: true }))
          .map(({ ino, mtimeNs, ctimeNs }) => [ino, mtimeNs, ctimeNs]);
      const before = state();
      expect((await ensure('../t', 'a/l', { replace: true, durable: true })).status).toBe(
        'unchanged',
      );
      expect(state()).toEqual(before);
    });

    test('backups are numbered and never overwrite', async () => {
      plant(['l = 3', 'l~ = 1', 'l.~1~ -> dangling']);
      expect((await ensure('t', 'l', { backup: true })).backup).toBe('l.~2~');
      expect(tree()).toEqual(['l -> t', 'l.~1~ -> dangling', 'l.~2~ = 3', 'l~ = 1']);
    });

    test('backup refuses to move what the link would point to or into', async () => {
      const entries = ['dst -> src', 'src/c = data', 'src/dir/f', 'via -> src/c'];
      plant(entries);
      const cases = [
        [`${process.cwd()}/src/c`, 'dst/c'],
        ['c', 'src/c'],
        ['../via', 'src/c'],
        ['dir/f', 'src/dir'],
        ['dir/../c', 'src/dir'],
      ];
      for (const [target, path] of cases) {
        await expect(ensure(target, path, { backup: true })).rejects.toBeInstanceOf(
          lib.SymlinkLoopError,
        );
      }
      expect(await codeOf(ensure('src/c', 'dst/c', { backup: true, relative: true }))).toBe(
        'ELOOP',
      );
      expect(tree()).toEqual(entries);
      fs.linkSync('src/c', 'c');
      expect((await ensure('../c', 'src/c', { backup: true })).status).toBe('replaced');
    });

    test("links in the link's path are resolved as the kernel resolves them", async () => {
      plant(['real/deep/', 'alias -> real/deep']);
      expect((await ensure('f', 'alias/l', { relative: true })).target).toBe('../../f');
      await ensure('t', 'alias/../k');
      expect(tree()).toEqual(['alias -> real/deep', 'real/deep/l -> ../../f', 'real/k -> t']);
    });

    test('a name of 255 bytes can be replaced, but takes no backup suffix', async () => {
      const [link, file] = ['l'.repeat(255), 'f'.repeat(255)];
      plant([`${link} -> old`, file]);
      await ensure('new', link, { replace: true });
      expect(await codeOf(ensure('new', file, { backup: true }))).toBe('ENAMETOOLONG');
      expect(tree()).toEqual([file, `${link} -> new`]);
    });

    test('paths and targets are stored and compared as bytes', async () => {
      needs('byteNames');
      const path = bytes('\xfd/l');
      await ensure(bytes('\xff'), path, { parents: true });
      expect(await codeOf(ensure(bytes('\xfe'), path))).toBe('EEXIST');
      const result = await ensure(bytes('\xfe'), path, { replace: true });
      expect(result).toEqual({
        path,
        target: bytes('\xfe'),
        previous: bytes('\xff'),
        status: 'replaced',
      });
      expect(result.path).toBe(path);
      expect((await ensure(Buffer.from('é'), 'text')).target).toBe('é');
      expect((await ensure('é', 'text')).status).toBe('unchanged');
    });

    test('parents makes missing directories, and makes none for a path that cannot work', async () => {
      plant(['dangling -> gone', 'file']);
      await expect(ensure('t', 'a/b/l')).rejects.toThrow(
        "'a/b' does not exist; pass { parents: true }",
      );
      const cases = {
        'a/../l': 'ENOENT',
        'a/b/../l': 'ENOENT',
        'dangling/l': 'ENOENT',
        'dangling/a/l': 'ENOENT',
        'file/a/l': 'ENOTDIR',
        [`a/${'n'.repeat(256)}/l`]: 'ENAMETOOLONG',
        [`a/${'n'.repeat(256)}`]: 'ENAMETOOLONG',
        [`${'a/'.repeat(2046)}long`]: 'ENAMETOOLONG',
        'a/./b//c/l': 'ok',
      };
      for (const [path, code] of Object.entries(cases)) {
        for (const dryRun of [true, false]) {
          expect([path, await codeOf(ensure('t', path, { parents: true, dryRun }))]).toEqual([
            path,
            code,
          ]);
        }
      }
      expect(tree()).toEqual(['a/b/c/l -> t', 'dangling -> gone', 'file']);
    });

    test('a path that cannot name a link, or a bad target, changes nothing', async () => {
      const entries = ['current -> d', 'd/f'];
      plant(entries);
      const all = { replace: true, backup: true, parents: true };
      for (const path of ['current/', 'd/', '.', 'd/.', 'd/..']) {
        expect(await codeOf(ensure('t', path, all))).toBe('EEXIST');
      }
      for (const path of ['', 'new/', 'new/.']) {
        expect(await codeOf(ensure('t', path, all))).toBe('ENOENT');
      }
      for (const more of [{}, { dryRun: true }, { relative: true }]) {
        expect(await codeOf(ensure('', 'a/l', { ...all, ...more }))).toBe('ENOENT');
        expect(await codeOf(ensure('t'.repeat(4096), 'd', { ...all, ...more }))).toBe(
          'ENAMETOOLONG',
        );
      }
      expect(tree()).toEqual(entries);
    });
  },
);

describe.each(MODES)('ensureSymlink, %s', (mode) => {
  const { ensureSymlink } = apiFor(mode);

  test('a confined handle confines every option', async () => {
    const entries = ['outside/l = data', 'root/abs -> /', 'root/out -> ../outside'];
    plant(entries);
    await withDirectory('root', { beneath: true }, async (dir) => {
      const all = { dir, replace: true, backup: true, parents: true };
      for (const path of ['../l', '..', 'out/l', 'out/new/l', `${process.cwd()}/root/l`]) {
        await expect(ensureSymlink('t', path, all)).rejects.toBeInstanceOf(lib.PathEscapeError);
      }
      for (const target of ['..', '../root/t', 'out', 'out/l', 'abs/t', 'missing/../../t', '/t']) {
        await expect(ensureSymlink(target, 'l', { ...all, relative: true })).rejects.toThrow(
          /^EXDEV.*target leaves/,
        );
      }
      expect(tree()).toEqual(entries);
      expect((await ensureSymlink('../../anywhere', 'l', all)).target).toBe('../../anywhere');
    });
  });

  test('dir may be a number or a FileHandle, and the path may be absolute or a URL', async () => {
    plant(['d/']);
    const handle = await fs.promises.open('d');
    await ensureSymlink('t', 'number', { dir: handle.fd });
    await Promise.all([
      ensureSymlink('t', 'new/handle', { dir: handle, parents: true }),
      handle.close(),
    ]);
    await ensureSymlink('t', `${process.cwd()}/e/absolute`, { dir: -1, parents: true });
    await ensureSymlink('t', pathToFileURL('url'));
    for (const dir of [-1, -2, -100, 9999].filter((fd) => fd !== lib.AT_FDCWD)) {
      expect(await codeOf(ensureSymlink('t', 'l', { dir }))).toBe('EBADF');
    }
    expect(tree()).toEqual(['d/new/handle -> t', 'd/number -> t', 'e/absolute -> t', 'url -> t']);
  });

  test.each([[[]], [['mkdirat@1=EIO']]])(
    'of many calls that need the same new directory, only one makes it, with faults %j',
    async (faults) => {
      const body = ({ api, codeOf, times }) =>
        Promise.all(times(30, (i) => codeOf(api.ensureSymlink('t', `d/${i}`, { parents: true }))));
      const codes = await inChild(body, { mode, faults: [...faults, 'mkdirat@2!touch twice'] });
      const failed = faults.length;
      expect([codes.filter((code) => code !== 'ok'), tree('d').length]).toEqual([
        failed ? ['EIO'] : [],
        30 - failed,
      ]);
      expect(fs.existsSync('twice')).toBe(failed > 0);
    },
  );

  test('a new, unchanged or repointed link needs no plan, with any kind of dir', async () => {
    notOnMac('needs openat2 for a confined link with no plan');
    notOnShares("takes the kernel's word that a link is there", ['smb']);
    plant(['d/']);
    const body = async ({ api, fs, lib }) => {
      const handles = [
        await fs.promises.open('.'),
        ...[{}, { beneath: true }, { root: true }].map((kind) => lib.openDirectorySync('.', kind)),
      ];
      const statuses = [];
      for (const [at, dir] of [undefined, handles[0].fd, ...handles].entries()) {
        const ensure = () =>
          api.ensureSymlink('t', `d/${at}`, { dir, replace: true, parents: true });
        statuses.push(`${(await ensure()).status} ${(await ensure()).status}`);
      }
      for (const handle of handles) await handle.close();
      const planned = [fs.existsSync('planned')];
      await api.ensureSymlink('u', 'd/0', { replace: true });
      planned.push(fs.existsSync('planned'));
      await api.ensureSymlink('v', 'd/0', { replace: true, relative: true });
      return [statuses, [...planned, fs.existsSync('planned')]];
    };
    // Where the directory exists, only the planner asks for permissions.
    expect(await inChild(body, { mode, faults: ['faccessat2@1!touch planned'] })).toEqual([
      Array(6).fill('created unchanged'),
      [false, mountedAs === 'nfs', true],
    ]);
  });

  test('with no plan and no openat2, an odd path stays inside a root', async () => {
    const top = process.cwd();
    plant(['out/l -> old', 'root/a/']);
    const body = ({ api, data, withDirectory }) =>
      withDirectory('root', { root: true }, async (dir) => {
        for (const path of data) {
          await api.ensureSymlink('t', path, { dir, parents: true, replace: true });
        }
      });
    const data = ['../out/a/l', `${top}/out/b/l`, `a/${top}/out/c/l`];
    // The first openat2 of each call finds the directory missing. The filter then refuses the next.
    for (const [at, path] of data.entries()) {
      await inChild(body, { mode, data: [path], faults: asMac ? [] : ['openat2@2+=ENOSYS'] });
      expect([tree('out'), tree('root').filter((entry) => / -> /.test(entry)).length]).toEqual([
        ['l -> old'],
        at + 1,
      ]);
    }
  });

  test('a directory that cannot be written is no error for an unchanged link', async (context) => {
    needMounts(context);
    plant(['denied/l -> t', 'mounted/l -> t']);
    fs.chmodSync('denied', 0o555);
    const body = ({ api, codeOf, data }) =>
      Promise.all(
        ['l', 'new', 'a/new'].map((name) =>
          codeOf(
            api.ensureSymlink('t', `${data}/${name}`, { parents: true, dryRun: name !== 'l' }),
          ),
        ),
      );
    expect(await inChild(body, { mode, data: 'denied', unprivileged: true })).toEqual([
      'ok',
      'EACCES',
      'EACCES',
    ]);
    const mount = 'mount --bind -o ro mounted mounted';
    expect(await inChild(body, { mode, data: 'mounted', mount })).toEqual(['ok', 'EROFS', 'EROFS']);
  });

  test('an absolute path works from a working directory that cannot be searched', async () => {
    const body = async ({ api, codeOf, fs }) => {
      const top = process.cwd();
      fs.mkdirSync('closed');
      process.chdir('closed');
      fs.chmodSync('.', 0);
      return [
        await codeOf(api.ensureSymlink(`${top}/t`, `${top}/l`, { relative: true })),
        await codeOf(api.ensureSymlink('t', 'l')),
      ];
    };
    expect(await inChild(body, { mode, unprivileged: true })).toEqual(['ok', 'EACCES']);
    expect(fs.readlinkSync('l')).toBe('t');
  });

  test.each(['EPERM', 'EACCES', 'EROFS'])(
    'a wrong %s from faccessat2 does not stop a write',
    async (code) => {
      const body = async ({ api, specs }) => {
        await api.ensureSymlinks(specs('l -> t', 'm -> t'));
        await api.updateSymlinks(specs('l -> t', 'm -> t'), specs('l -> u', 'd/l -> t'), {
          parents: true,
        });
      };
      await inChild(body, { mode, faults: [`faccessat2=${code}`], unprivileged: true });
      expect(tree()).toEqual(['d/l -> t', 'l -> u']);
    },
  );

  test.each([
    ['same/l', {}, ['./same']],
    ['same/l', { parents: true }, ['.', './same']],
    ['same/a/b/l', { parents: true }, ['.', './same', './same/a', './same/a/b']],
    ['same/l', { durable: false }, []],
  ])('durable on %s with %j syncs %j, and nothing else', async (path, options, synced) => {
    plant(['same/l -> t', 'other/', 'synced']);
    const log = (n) =>
      `fsync@${n}!for fd in /proc/$PID/fd/*; do grep -qs 'flags:.02[13]00000$\\|flags:.02040000$\\|flags:.02440000$' /proc/$PID/fdinfo/\${fd##*/} && test -d $fd && readlink $fd; done >> synced; true`;
    const body = ({ api, data }) =>
      api.ensureSymlink('t', data.path, { durable: true, ...data.options });
    await inChild(body, { mode, data: { path, options }, faults: [1, 2, 3, 4, 5].map(log) });
    const lines = fs.readFileSync('synced', 'utf8').replaceAll(process.cwd(), '.').split('\n');
    expect(lines.slice(0, -1).sort()).toEqual(synced);
  });

  test('a directory that needed no write and cannot be synced is no error', async () => {
    plant(['d/l -> t']);
    const body = async ({ api }) => [
      (await api.ensureSymlink('t', 'd/l', { durable: true, parents: true })).status,
      await api.ensureSymlink('t', 'd/new', { durable: true }).catch(String),
    ];
    expect(await inChild(body, { mode, faults: ['fsync=EINVAL'] })).toEqual([
      'unchanged',
      expect.stringContaining('its file system cannot sync a directory'),
    ]);
    expect(tree()).toEqual(['d/l -> t']);
  });
});

test('a chdir right after the call does not move the link', async () => {
  plant(['one/', 'two/']);
  const calls = ['one', '../two'].map((path, i) => {
    process.chdir(path);
    return lib.ensureSymlink('t', `a/l${i}`, {
      parents: true,
      relative: true,
      dir: i ? lib.AT_FDCWD : undefined,
    });
  });
  process.chdir('..');
  await Promise.all(calls);
  expect(tree()).toEqual(['one/a/l0 -> ../t', 'two/a/l1 -> ../t']);
});
