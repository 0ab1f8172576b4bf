// The README in this folder names these tests.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { inChild, need, needMounts } from '../support/child.mjs';
import { apiFor, codeOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { LONGEST_PATH } from '../support/mounted.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';

const CALLS = MODES.flatMap((mode) => ['symlink', 'symlinkat'].map((call) => [call, mode]));

describe.each(CALLS)('%s, %s', (call, mode) => {
  const api = apiFor(mode);
  const make = (target, path) =>
    call === 'symlink'
      ? api.symlink(target, path)
      : withDirectory('.', {}, (dir) => api.symlinkat(target, dir.fd, path));

  /** The outcome for each path, in a process that is set up by `options`. */
  const makeInChild = (paths, options) =>
    inChild(
      async ({ api, codeOf, data, fs }) => {
        const fd = fs.openSync('.');
        const codes = [];
        for (const path of data.paths) {
          const args = data.call === 'symlink' ? [path] : [fd, path];
          codes.push(await codeOf(api[data.call]('t'.repeat(data.length), ...args)));
        }
        fs.closeSync(fd);
        return codes;
      },
      { mode, data: { call, paths, length: options.targetLength ?? 1 }, ...options },
    );

  test('the link holds the target exactly', async () => {
    const targets = ['gone', '//a/./b/../', ' \n\t', '/proc/self', 'C:\\x', '\xff\xfe', '\xc3\xa9'];
    for (const [i, target] of targets.entries()) await make(bytes(target), `l${i}`);
    expect(tree()).toEqual(targets.map((target, i) => `l${i} -> ${target}`));
  });

  test('a failure leaves the path untouched', async () => {
    plant(['file = content', 'link -> old']);
    const state = () => ['file', 'link'].map((path) => fs.lstatSync(path, { bigint: true }));
    const before = state();
    for (const path of ['file', 'link', 'file/', 'file/x']) {
      for (const target of ['t', '', 't'.repeat(4096)]) {
        expect(await codeOf(make(target, path))).toMatch(/^E/);
      }
    }
    expect(state()).toEqual(before);
    expect(tree()).toEqual(['file = content', 'link -> old']);
  });

  test('anything at the path is EEXIST', async () => {
    plant(['file', 'dir/', 'link -> file', 'dangling -> gone']);
    execFileSync('mkfifo', ['fifo']);
    const server = net.createServer();
    await new Promise((listening) => server.listen('socket', listening));
    for (const path of ['file', 'dir', 'link', 'dangling', 'fifo', 'socket', '/dev/null']) {
      await expect(make('t', path)).rejects.toBeInstanceOf(lib.AlreadyExistsError);
    }
    await new Promise((closed) => server.close(closed));
    expect(fs.existsSync('gone')).toBe(false);
  });

  test('the owner and group are the effective ones', async () => {
    await makeInChild(['l'], { unprivileged: true });
    const ids = process.getuid() === 0 ? [65534, 65534] : [process.geteuid(), process.getegid()];
    // On a Mac a new name always has the group of its directory.
    if (process.platform === 'darwin') ids[1] = fs.statSync('.').gid;
    expect(fs.lstatSync('l')).toMatchObject({ uid: ids[0], gid: ids[1] });
  });

  test('a set-group-ID directory gives its group', async (context) => {
    const root = process.getuid() === 0;
    const group = root ? 4242 : process.getgroups().find((gid) => gid !== process.getegid());
    need(context, group !== undefined, 'needs root or a second group');
    fs.mkdirSync('shared');
    fs.chownSync('shared', -1, group);
    fs.chmodSync('shared', 0o2777);
    await make('t', 'shared/l');
    expect(fs.lstatSync('shared/l').gid).toBe(group);
  });

  test('the link can be read whatever the umask', async (context) => {
    context.skip(process.platform === 'darwin', 'does not apply on a Mac, where a link has a mode');
    const umask = process.umask(0o777);
    await make('t', 'l').finally(() => process.umask(umask));
    const read = ({ api, lib }) => api.readlinkat(lib.AT_FDCWD, 'l');
    expect(await inChild(read, { mode, unprivileged: true })).toBe('t');
  });

  test('the times of the link and its parent are set', async () => {
    fs.mkdirSync('d');
    fs.utimesSync('d', 1, 1);
    const earlier = fs.statSync('d').ctimeMs;
    // File times move in ticks of the kernel's clock.
    await setTimeout(25);
    await make('t', 'd/l');
    const [link, parent] = [fs.lstatSync('d/l'), fs.statSync('d')];
    for (const time of [link.atimeMs, link.mtimeMs, link.ctimeMs, parent.mtimeMs, parent.ctimeMs]) {
      expect(time).toBeGreaterThan(earlier);
    }
    expect(parent.atimeMs).toBe(1000);
  });

  test('EACCES without write or search permission', async () => {
    plant(['readonly/', 'closed/open/']);
    fs.chmodSync('closed/open', 0o777);
    fs.chmodSync('readonly', 0o555);
    fs.chmodSync('closed', 0o666);
    const codes = await makeInChild(['readonly/l', 'closed/open/l', 'l'], { unprivileged: true });
    expect(codes).toEqual(['EACCES', 'EACCES', 'ok']);
  });

  test('ELOOP for a loop or over 40 links', async () => {
    const most = process.platform === 'darwin' ? 32 : 40;
    plant(['a -> b', 'b -> a', 'l0/', ...times(most + 1, (i) => `l${i + 1} -> l${i}`)]);
    await expect(make('t', 'a/x')).rejects.toBeInstanceOf(lib.SymlinkLoopError);
    expect(await codeOf(make('t', `l${most + 1}/x`))).toBe('ELOOP');
    // A mount anywhere makes the kernel retry a look-up, and it counts the links of both tries.
    await expect.poll(() => codeOf(make('t', `l${most}/x`))).toBe('ok');
  });

  test('ENAMETOOLONG for a name, a path or a target', async () => {
    const pathOf = (length) => `${'./'.repeat((LONGEST_PATH - 95) / 2)}`.padEnd(length, 'p');
    const cases = [
      ['t', 'n'.repeat(255), 'ok'],
      ['t', 'n'.repeat(256), 'ENAMETOOLONG'],
      ['t', pathOf(LONGEST_PATH), 'ok'],
      ['t', pathOf(LONGEST_PATH + 1), 'ENAMETOOLONG'],
      ['t'.repeat(LONGEST_PATH), 'longest', 'ok'],
      ['t'.repeat(LONGEST_PATH + 1), 'longer', 'ENAMETOOLONG'],
      ['n'.repeat(256), 'component', 'ok'],
    ];
    for (const [target, path, code] of cases) expect(await codeOf(make(target, path))).toBe(code);
    expect(fs.readlinkSync('longest')).toHaveLength(LONGEST_PATH);
    expect(tree()).toHaveLength(4);
  });

  test('ENOENT for a missing directory, an empty path or an empty target', async () => {
    for (const args of [
      ['t', 'missing/l'],
      ['t', ''],
      ['', 'l'],
    ]) {
      await expect(make(...args)).rejects.toBeInstanceOf(lib.NotFoundError);
    }
  });

  test('a trailing slash makes no link', async () => {
    plant(['dangling -> gone', 'dir/', 'file']);
    expect(await codeOf(make('t', 'new/'))).toBe('ENOENT');
    for (const path of ['dangling/', 'dir/', 'file//']) {
      expect(await codeOf(make('t', path))).toBe('EEXIST');
    }
    expect(tree()).toEqual(['dangling -> gone', 'dir/', 'file']);
  });

  test('ENOTDIR for a non-directory on the way', async () => {
    plant(['file']);
    await expect(make('t', 'file/l')).rejects.toBeInstanceOf(lib.NotADirectoryError);
  });

  test.for([
    ['ENOSPC when out of inodes', 'nr_inodes=2', ['ok', 'ENOSPC']],
    ['ENOSPC when out of blocks', 'size=4k', ['ok', 'ENOSPC']],
    ['EROFS on a read-only mount', 'ro', ['EROFS', 'EROFS']],
  ])('%s', async ([, options, codes], context) => {
    needMounts(context);
    fs.mkdirSync('m');
    const mount = `mount -t tmpfs -o ${options} none m`;
    expect(await makeInChild(['m/a', 'm/b'], { mount, targetLength: 1000 })).toEqual(codes);
  });

  test('EIO from the kernel', async () => {
    expect(await makeInChild(['l'], { faults: [`${call}=EIO`] })).toEqual(['EIO']);
  });

  test('the kernel resolves the path, not the text', async () => {
    plant(['real/deep/', 'alias -> real/deep']);
    await make('t', 'alias/../k');
    expect(tree()).toEqual(['alias -> real/deep', 'real/deep/', 'real/k -> t']);
  });
});

describe.each(MODES)('the descriptor given to symlinkat, %s', (mode) => {
  const { symlinkat } = apiFor(mode);

  test('a relative path starts there, even after a rename', async () => {
    plant(['old/']);
    await withDirectory('old', {}, async ({ fd }) => {
      fs.renameSync('old', 'new');
      fs.mkdirSync('old');
      await symlinkat('t', fd, 'l');
    });
    expect(tree()).toEqual(['new/l -> t', 'old/']);
  });

  test('an absolute path ignores it', async () => {
    for (const fd of [-1, 9999]) await symlinkat('t', fd, `${process.cwd()}/l${fd}`);
    expect(tree()).toEqual(['l-1 -> t', 'l9999 -> t']);
  });

  test('with AT_FDCWD symlinkat is symlink', async () => {
    plant(['d/']);
    process.chdir('d');
    await symlinkat('t', lib.AT_FDCWD, 'l');
    expect(tree('..')).toEqual(['d/l -> t']);
  });

  test('search permission is checked at the call, even with O_PATH', async () => {
    const body = async ({ api, codeOf, fs }) => {
      fs.mkdirSync('d');
      const dirs = [await fs.promises.open('d'), await api.openDirectory('d')];
      fs.chmodSync('d', 0o600);
      const codes = await Promise.all(dirs.map((dir) => codeOf(api.symlinkat('t', dir, 'l'))));
      for (const dir of dirs) await dir.close();
      return codes;
    };
    expect(await inChild(body, { mode, unprivileged: true })).toEqual(['EACCES', 'EACCES']);
  });

  test('ENOENT when its directory was removed', async () => {
    plant(['d/']);
    await withDirectory('d', {}, async ({ fd }) => {
      fs.rmdirSync('d');
      await expect(symlinkat('t', fd, 'l')).rejects.toThrow(/^ENOENT.*has been removed/);
    });
  });

  test('ENOTDIR when it is no directory', async () => {
    const fd = fs.openSync('file', 'w');
    await expect(symlinkat('t', fd, 'l')).rejects.toThrow(/^ENOTDIR.*descriptor \d+ is not a dir/);
    fs.closeSync(fd);
  });

  test('EBADF when it is not open', async () => {
    for (const fd of [-1, -2, -100, 9999, 2 ** 31 - 1].filter((each) => each !== lib.AT_FDCWD)) {
      await expect(symlinkat('t', fd, 'l')).rejects.toBeInstanceOf(lib.BadDescriptorError);
    }
  });
});
