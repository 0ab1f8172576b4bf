// Which tree a state file belongs to.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT } from '../support/command.mjs';
import { needs } from '../support/machine.mjs';
import { installCopy } from '../support/user.mjs';
import { plant, tree } from '../support/tree.mjs';
import { apply, links, refused, removed, uninstall, warned } from './apply.mjs';

const words = (text) => text.split(' ').filter(Boolean);
const LISTS = {
  relative: () => ({ l: 't' }),
  absolute: () => ({ [`${process.cwd()}/a/l`]: 't' }),
  image: () => ({ '/l': 't' }),
  home: () => ({ '~/l': 't' }),
};
const install = (kind, flags, state) =>
  apply(LISTS[kind](), ['-p', '--expand-home', ...words(flags)], { state, home: 'a' });

test.each([
  ['relative', '-C a', 'a/s', 'mv a b', '-C b', 'b/s', []],
  ['relative', '-C a', 'a/s', 'cp -RP a b', '-C b', 'b/s', ['a/l -> t']],
  ['relative', '-C a', 's', 'mkdir b; mv a s b', '-C b/a', 'b/s', []],
  ['relative', '-C a', 's', 'ln -s a b', '-C b', 's', ['b -> a']],
  ['relative', '-C a', 's', ':', '--root a', 's', []],
  ['relative', '--root a', 's', ':', '--beneath -C a', 's', []],
  ['absolute', '', 's', ':', '-C a', 's', []],
  ['absolute', '', 's', ':', '--root /', 's', []],
  ['image', '--root a', 'a/etc/s', 'mv a b', '--root b', 'b/etc/s', []],
  ['home', '', 'a/.local/s', 'cp -RP a b', '', 'b/.local/s', ['a/l -> t']],
])('a %s path, made with "%s" and %s, is known after "%s"', async (...row) => {
  const [kind, flags, state, script, nextFlags, nextState, after] = row;
  plant(['a/']);
  expect(await install(kind, flags, state)).toEqual(SILENT);
  await shell(script);
  const result = await uninstall(words(nextFlags), { state: nextState, home: 'b' });
  expect([result.status, result.stderr, links()]).toEqual([0, '', after]);
});

test.each([
  ['relative', '-C a', '-C b', /directory \S+\/a, and not \S+\/b\. Run with (-C \S+),/],
  ['relative', '-C a', '', /Run with (-C \S+),/],
  ['image', '--root a', '--root b', /Run with (--root \S+),/],
  ['image', '--root a', '-C a', /Run with (--root \S+),/],
  ['absolute', '', '--root b', /Run without --root()/],
  ['home', '', '', /Run with HOME=\S+\/a,()/],
])(
  'a %s path, made with "%s", is refused with "%s", and the advice works',
  async (kind, flags, other, advice) => {
    plant(['a/', 'b/l -> t']);
    await install(kind, flags, 's');
    const before = tree();
    const options = { state: 's', home: 'b' };
    for (const mode of ['--dry-run', '--check', '']) {
      expect(await apply({}, words(`${other} ${mode}`), options)).toEqual(refused('add --adopt'));
    }
    const { status, stderr } = await uninstall(words(other), options);
    expect([status, tree()]).toEqual([2, before]);
    await uninstall(words(advice.exec(stderr)[1]), { state: 's', home: 'a' });
    expect(links()).toEqual(['b/l -> t']);
  },
);

test('a tree that has lost its links is not taken to have moved', async () => {
  plant(['staging/', 'prod/l -> t']);
  await apply({ l: 't' }, ['-C', 'staging']);
  fs.rmSync('staging/l');
  expect([await uninstall(['-C', 'prod']), links()]).toEqual([refused('staging'), ['prod/l -> t']]);
});

test("an image's state file that is copied into another tree does not apply there", async () => {
  plant(['image/etc/', 'other/root/', 'other/l -> t']);
  await apply({ '/l': 't' }, ['--root', 'image'], { state: 'image/etc/state' });
  fs.copyFileSync('image/etc/state', 'other/root/state');
  const result = await uninstall(['--root', 'other'], { state: 'other/root/state' });
  expect([result, links('other')]).toEqual([refused('.../etc'), ['l -> t']]);
});

test('a link outside its tree binds the state file to its own path', async () => {
  plant(['top/a/']);
  await apply({ '../l': 't' }, ['-C', 'top/a'], { state: 'top/a/s' });
  await shell('cp -RP top copy');
  expect((await uninstall(['-C', 'copy/a'], { state: 'copy/a/s' })).status).toBe(2);
  expect(links()).toEqual(['copy/l -> t', 'top/l -> t']);
});

test('--adopt records a moved tree where one of its links stands, and found links stay found', async () => {
  plant(['a/found -> t', 'empty/']);
  await apply({ found: 't', l: 't' }, ['-C', 'a']);
  fs.renameSync('a', 'b');
  const adopt = (place) => apply({ found: 't', l: 't' }, ['--adopt', '-C', place]);
  expect([await adopt('empty'), tree('empty')]).toEqual([refused('nothing to adopt'), []]);
  expect(await adopt('b')).toEqual(SILENT);
  expect(await uninstall(['-C', 'b'])).toEqual(warned('found is left', 'l -> t'));
});

test.each(['outside', 'inside'])(
  'an image that is built from %s is uninstalled from the other side',
  async (side) => {
    needs('namespaces', 'proc', 'gnu');
    plant(['image/etc/', 'image/tools/', 'image/list = {"/bin2/l": "t", "m": "t"}']);
    installCopy('image/tools');
    const system = ['usr', 'lib', 'lib64', 'proc'].filter((name) => fs.existsSync(`/${name}`));
    const mounts = system.map(
      (name) => `mkdir -p image/${name}; mount --rbind /${name} image/${name}`,
    );
    const inside = (job) =>
      `unshare -Urm sh -ec '${mounts.join('; ')}; exec /usr/sbin/chroot image /tools/bin/node /tools/bin/symlinkat ${job.replaceAll('@', '/')}'`;
    const outside = (job) => `symlinkat --root image ${job.replaceAll('@', 'image/')}`;
    const [first, second] = side === 'outside' ? [outside, inside] : [inside, outside];
    const script = `${first('-p --from @list --state @etc/s')} && ${second('--remove --state @etc/s')}`;
    expect(await shell(script, { env: { LD_PRELOAD: '' } })).toEqual(
      removed('/bin2/l -> t', 'm -> t'),
    );
  },
);
