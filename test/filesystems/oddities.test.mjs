// What one file system or another does differently.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { MODES } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';
import { image, inMount, MOUNTS, needFileSystems } from './mounts.mjs';

const ALL = { replace: true, backup: true, parents: true };

beforeEach((context) => needFileSystems(context));

/** Plants a tree, runs a shell command and then a batch, and gives the outcome and the tree. */
async function tryBatch({ api, data, plant, specs, tree }) {
  plant(data.entries ?? []);
  process.getBuiltinModule('node:child_process').execSync(data.prepare ?? 'true');
  if (data.user) process.seteuid(data.user);
  const outcome = await api.ensureSymlinks(specs(...data.links), data.options).then(
    (results) => results.map(({ status }) => status).join(),
    ({ message, leftovers }) => [message, ...leftovers].join('\n'),
  );
  process.seteuid(0);
  return [outcome, tree().filter((entry) => entry !== 'lost+found/')];
}

describe.each(MODES)('%s', (mode) => {
  const run = (script, data) =>
    inMount(script, tryBatch, { mode, data: { options: ALL, ...data } });
  const matching = (pattern) => expect.stringMatching(pattern);

  describe('bindfs over two mounts, whose directories have the same device and inode numbers', () => {
    const script =
      'mkdir lower/d1 lower/d2 && mount -t tmpfs a lower/d1 && mount -t tmpfs b lower/d2 && bindfs lower m && test $(stat -c %d:%i m/d1) = $(stat -c %d:%i m/d2)';
    test.each([
      ['d2/cur -> v', 'd2/cur -> v'],
      ['d2/cur -> w', 'd2/cur -> w'],
      ['HERE/m/d2/cur -> v', 'd2/cur -> v'],
    ])('a batch makes both d1/cur and %s', async (second, made) => {
      const links = ['d1/cur -> v', second.replace('HERE', process.cwd())];
      expect(await run(script, { links })).toEqual(['created,created', ['d1/cur -> v', made]]);
    });
  });

  test('a batch treats two bind mounts of one directory as one directory', async () => {
    const data = {
      entries: ['a/', 'b/'],
      prepare: 'mount --bind a b',
      links: ['a/l -> t', 'b/l -> u'],
    };
    expect(await run(MOUNTS.tmpfs, data)).toEqual([
      matching(/^EEXIST.*another target/),
      ['a/', 'b/'],
    ]);
  });

  test.each([
    [[], ['README -> a', 'readme -> b']],
    [[], ['É -> a', 'é -> b']],
    [['readme -> a'], ['README -> a', 'readme -> b']],
    [['readme = data'], ['README -> readme']],
    [
      ['d/', 'out/'],
      ['d/Etc -> ../out', 'd/etc/job -> x'],
    ],
    [
      ['d/', 'out/'],
      ['d/etc/job -> x', 'd/Etc -> ../out'],
    ],
    [
      ['d/etc -> ../old', 'old/', 'out/'],
      ['d/Etc -> ../out', 'd/etc/job -> x'],
    ],
    [[], ['A/l -> 1', 'a/l -> 2']],
    [['a/'], ['A/l -> 1', 'a/l -> 2']],
  ])('where case is ignored, on %j the batch %j is refused', async (entries, links) => {
    expect(await run(MOUNTS.NTFS, { entries, links })).toEqual([
      matching(/^E(EXIST|LOOP).*nothing was changed$/),
      entries,
    ]);
  });

  test('two spellings of a name may share a target where case is ignored, and are two names elsewhere', async () => {
    const agreeing = ['A/l -> t', 'a/L -> t', 'a/m -> t'];
    expect(await run(MOUNTS.NTFS, { links: agreeing })).toEqual([
      'created,unchanged,created',
      ['a/l -> t', 'a/m -> t'],
    ]);
    const data = { entries: ['L -> old'], prepare: 'ln -P L l', links: ['L -> a', 'l -> b'] };
    expect(await run(MOUNTS.tmpfs, data)).toEqual(['replaced,replaced', data.links]);
  });

  test.each([
    [['d/a = data'], 'D/A -> d/a'],
    [['d/a = data'], 'd/a -> D/A'],
    [['d/e/a/f'], 'D/e/A -> d/E/a/f'],
    [['d/a -> b', 'd/b'], 'D/A -> d/a'],
    [['d/a -> b', 'd/b/'], 'd/A -> d/a/sub'],
  ])('where case is ignored, on %j the link %s is a loop', async (entries, link) => {
    const options = { ...ALL, relative: 'literal' };
    expect(await run(MOUNTS.NTFS, { entries, links: [link], options })).toEqual([
      matching(/^ELOOP.*nothing was changed$/),
      entries,
    ]);
  });

  test('where case is ignored, the skip and into options of a listing cover every spelling', async () => {
    const body = async ({ api, plant }) => {
      plant(['s/f', 't/a -> ../s/f', 't/b -> x', 't/sub/c -> x']);
      const paths = async (...args) => (await api.listSymlinks(...args)).map(({ path }) => path);
      return [
        await paths('.', { skip: ['t/B', 'T/Sub'] }),
        await paths(['t/a', 't/b', 't/sub/c'], { depth: 0, skip: ['t/B', 'T/Sub'] }),
        await paths('t', { into: 'S' }),
      ];
    };
    expect(await inMount(MOUNTS.NTFS, body, { mode })).toEqual(Array(3).fill(['t/a']));
  });

  test('a name of 400 bytes that NTFS allows is made, with its directories', async () => {
    const name = 'é'.repeat(200);
    const [outcome, entries] = await run(
      MOUNTS.NTFS.replace('lowntfs-3g -o ignore_case', 'ntfs-3g'),
      { links: [`a/${name}/${name} -> t`] },
    );
    expect([outcome, entries[0]?.length]).toEqual(['created', 808]);
  });

  test('the error for a target that is too long for XFS says so', async () => {
    const links = ['a/l -> t', `m -> ${'t'.repeat(1024)}`];
    expect(await run(MOUNTS.XFS, { links })).toEqual([
      matching(/too long for this file system; nothing/),
      [],
    ]);
  });

  test.each([
    ['d/l -> old', /; a spare link, '(d\/\.symlinkat-.*)', could not be removed\n\1$/],
    ['d/l = data', /; a spare link, 'd\/l~', could not be removed\nd\/l~$/],
  ])('in an append-only directory, the spare link for %s is named', async (entry, aftermath) => {
    const [outcome, entries] = await run(MOUNTS.ext4, {
      entries: [entry],
      prepare: 'chattr +a d',
      links: ['d/l -> t'],
    });
    expect(outcome).toMatch(/^EPERM.*its directory is append-only/);
    expect(outcome).toMatch(aftermath);
    expect(entries).toEqual([entry, `${outcome.split('\n')[1]} -> t`].sort());
    const cured = { entries: [entry], prepare: 'chattr +a d && chattr -a d', links: ['d/l -> t'] };
    expect((await run(MOUNTS.tmpfs, cured))[0]).toBe('replaced');
  });

  test.each([
    ['chattr +i d', 'd/new', /^EPERM.*its directory is immutable/, 'chattr -i d'],
    ['chattr +i d', 'd/sub/new', /^EPERM.*its directory is immutable/, 'chattr -i d'],
    ['chattr +i d/f', 'd/f', /^EPERM.*what is there is immutable/, 'chattr -ia d/f'],
    ['mount --bind d/f d/f', 'd/f', /^EBUSY.*is a mount point/, 'umount d/f'],
    ['mkdir d/m && mount -t tmpfs none d/m', 'd/m', /^EBUSY.*is a mount point/, 'umount d/m'],
  ])(
    'after "%s", %s is refused with its cause, and the cure works',
    async (prepare, path, cause, cure) => {
      const data = { entries: ['d/f'], prepare, links: [`${path} -> t`] };
      for (const dryRun of [true, false]) {
        expect((await run(MOUNTS.tmpfs, { ...data, options: { ...ALL, dryRun } }))[0]).toMatch(
          cause,
        );
      }
      expect((await run(MOUNTS.tmpfs, { ...data, prepare: `${prepare} && ${cure}` }))[0]).toMatch(
        /^(created|replaced)$/,
      );
    },
  );

  test.each(['d/l -> old', 'd/l = data'])(
    "in a sticky directory, another user's %s is refused with its cause",
    async (entry) => {
      const data = { entries: [entry], prepare: 'chmod 1777 d', user: 1234, links: ['d/l -> t'] };
      expect(await run(MOUNTS.tmpfs, data)).toEqual([
        matching(/^EPERM.*is sticky.*nothing was changed$/),
        [entry],
      ]);
      const asItsOwner = { ...data, prepare: 'chmod 1777 d && chown -h 1234 d/l' };
      expect((await run(MOUNTS.tmpfs, asItsOwner))[0]).toBe('replaced');
    },
  );

  test('symlink and unlinkat name an immutable, append-only or sticky directory as the cause', async () => {
    const body = async ({ api, lib, plant }) => {
      plant(['fixed/l -> t', 'log/l -> t', 'tmp/l -> t']);
      process
        .getBuiltinModule('node:child_process')
        .execSync('chattr +i fixed; chattr +a log; chmod 1777 tmp');
      const remove = (path) => api.unlinkat(lib.AT_FDCWD, path).catch(String);
      const messages = [
        await api.symlink('t', 'fixed/m').catch(String),
        await remove('fixed/l'),
        await remove('log/l'),
      ];
      process.seteuid(1234);
      messages.push(await remove('tmp/l'));
      process.seteuid(0);
      return messages;
    };
    expect(await inMount(MOUNTS.tmpfs, body, { mode })).toEqual(
      ['immutable', 'immutable', 'append-only', 'sticky'].map((cause) =>
        expect.stringContaining(`its directory is ${cause}`),
      ),
    );
  });

  test('the error for a lower directory of an overlay names the lower layer, and mv is the cure', async () => {
    plant(['lower/d/f = kept']);
    const links = ['d -> t'];
    expect((await run(MOUNTS.overlayfs, { links }))[0]).toMatch(/^EXDEV.*lower layer.*with mv/);
    expect(await run(MOUNTS.overlayfs, { links, prepare: 'mv d d.old' })).toEqual([
      'created',
      ['d -> t', 'd.old/f = kept'],
    ]);
  });

  test('a directory that has inode 2 elsewhere than on Btrfs is moved aside, but not by an exchange', async () => {
    const data = {
      entries: ['d/f'],
      prepare: 'test $(stat -c %i d) = 2',
      links: ['d -> t'],
      options: ALL,
    };
    const faults = ['renameat2@1!ls > ../seen'];
    expect(await inMount(MOUNTS.tmpfs, tryBatch, { mode, data, faults })).toEqual([
      'replaced',
      ['d -> t', 'd~/f'],
    ]);
    expect(fs.readFileSync('seen', 'utf8')).toBe('d\n');
  });

  test('the owner option fails on a file system that ignores a change of owner', async () => {
    const data = { links: ['l -> t'], options: { owner: { uid: 1234 } } };
    expect(await run(MOUNTS.NTFS, data)).toEqual([
      matching(/^EPERM.*sets owners itself; nothing was changed$/),
      [],
    ]);
  });

  test('listSymlinks works where directory entries come without types', async () => {
    const script = `${image('16M', 'mkfs.ext4 -q -O ^filetype')} && mount -o loop image m`;
    const body = async ({ api, plant, times }) => {
      plant([
        'a/b/l -> ../f',
        'a/f',
        'skip/l -> t',
        'l -> a',
        ...times(2100, (i) => `a/many/${i}`),
      ]);
      return (await api.listSymlinks('.', { exclude: ['skip'] })).map(
        ({ path, state }) => `${path} ${state}`,
      );
    };
    expect(await inMount(script, body, { mode })).toEqual(['a/b/l ok', 'l ok']);
  });

  test('on a full Btrfs, a batch that fails gets its backups back', async () => {
    const body = async ({ api, data, errorOf, plant, specs, times, tree }) => {
      const entries = times(200, (i) => `f${i} = ${i}`).sort();
      plant(entries);
      const links = specs(
        ...times(200, (i) => `f${i} -> t`),
        ...times(30_000, (i) => `l${i} -> ${'t'.repeat(3000)}`),
      );
      const { message } = await errorOf(api.ensureSymlinks(links, data));
      return [message.replace(/ '.*'/, ''), String(tree()) === String(entries)];
    };
    const script = `${image('32M', 'mkfs.btrfs -q --mixed')} && mount -o loop image m`;
    expect(await inMount(script, body, { mode, data: ALL })).toEqual([
      matching(/^ENOSPC.*nothing was changed$/),
      true,
    ]);
  });

  test.each([
    ['mergerfs', MOUNTS.mergerfs],
    [
      'overlayfs over two file systems',
      `mount -t tmpfs none lower && ${MOUNTS.overlayfs.replace('-o ', '-o xino=off,')}`,
    ],
  ])('when %s renumbers its directories, an undo reports whatever it leaves', async (_, script) => {
    const body = async ({ api, errorOf, fs, specs, times, tree }) => {
      const links = specs(...times(700, (i) => `d${i % 30}/l${i} -> t`), 'last/l -> t');
      const onProgress = (done, total) => {
        if (done === total || fs.existsSync('last')) return;
        fs.writeFileSync('last', '');
        const numbers = () => times(30, (i) => fs.statSync(`d${i}`).ino).join();
        const before = numbers();
        // A remount makes the kernel forget the entries of this file system alone.
        const forget = 'mount -i -o remount . && sleep 0.2';
        for (let tries = 0; tries < 100 && numbers() === before; tries++) {
          process.getBuiltinModule('node:child_process').execSync(forget);
        }
      };
      const { unreverted, leftovers } = await errorOf(
        api.ensureSymlinks(links, { parents: true, onProgress }),
      );
      fs.unlinkSync('last');
      return [tree(), unreverted.map(({ path }) => `${path} -> t`), leftovers];
    };
    const [entries, unreverted, leftovers] = await inMount(script, body, { mode });
    expect(unreverted).not.toEqual([]);
    expect(entries.filter((entry) => !entry.endsWith('/'))).toEqual(unreverted.sort());
    expect([...new Set(entries.map((entry) => entry.split('/')[0]))].sort()).toEqual(
      leftovers.sort(),
    );
  });

  describe.each(['ext4', 'XFS'])('after a power cut on %s', (name) => {
    test.each([
      [true, ['a/b/new -> t', 'current -> r2', 'file -> t', 'file~']],
      [false, ['current -> r1', 'file', 'old -> t']],
    ])('an update with durable: %s leaves %j on the disk', async (durable, expected) => {
      const body = async ({ api, data, plant, specs, tree }) => {
        const { execSync } = process.getBuiltinModule('node:child_process');
        plant(['current -> r1', 'file', 'old -> t']);
        execSync('sync -f .');
        await api.updateSymlinks(
          specs('old -> t'),
          specs('a/b/new -> t', 'file -> t', 'current -> r2'),
          data.options,
        );
        // The copy has only what has reached the device. Mounting it replays its journal.
        execSync(`cd .. && cp --sparse=always image cut && mount -o loop${data.flags} cut lower`);
        return tree('../lower').filter((entry) => entry !== 'lost+found/');
      };
      const data = { options: { ...ALL, durable }, flags: name === 'XFS' ? ',nouuid' : '' };
      const script = name === 'ext4' ? MOUNTS.ext4.replace('loop', 'loop,commit=300') : MOUNTS.XFS;
      expect(await inMount(script, body, { mode, data })).toEqual(expected);
    });
  });
});

test('a working directory on a stalled mount holds up neither the event loop nor an absolute path', async () => {
  const body = async ({ data, fs, lib }) => {
    const { execSync, spawn } = process.getBuiltinModule('node:child_process');
    const server = Number(execSync('grep -lx bindfs /proc/[0-9]*/comm').toString().split('/')[2]);
    // If a call blocks the loop, this lets the test go on and fail.
    const rescue = spawn('sh', ['-c', `sleep 20; touch ${data}/rescued; kill -CONT ${server}`], {
      cwd: '/',
    });
    process.kill(server, 'SIGSTOP');
    const waiting = lib.ensureSymlink('t', 'inside');
    await lib.ensureSymlink('t', `${data}/a`);
    await lib.ensureSymlinks([{ target: `${data}/t`, path: `${data}/b` }], { relative: true });
    const wasRescued = fs.existsSync(`${data}/rescued`);
    process.kill(server, 'SIGCONT');
    rescue.kill();
    return [
      wasRescued,
      (await waiting).status,
      ...['a', 'b'].map((name) => fs.readlinkSync(`${data}/${name}`)),
    ];
  };
  const script = 'bindfs -o attr_timeout=0,entry_timeout=0 lower m';
  expect(await inMount(script, body, { data: process.cwd() })).toEqual([
    false,
    'created',
    't',
    't',
  ]);
});
