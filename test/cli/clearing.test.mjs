// What --audit --remove removes, and what it keeps.
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { plant, replant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { here, links, refused, run } from './slips.mjs';

const asNonRoot = asUser();
const SURE = 'removed   sure -> gone\n';
const keptIn = ({ stderr }) => stderr.match(/(?<=^symlinkat: kept )\S+ -> /gm)?.length ?? 0;

test('--audit --remove must be told where to work, and each way of telling it works', async () => {
  plant(['src/l -> gone', 'other/l -> gone']);
  expect(await refused(2, '--audit --remove', 'src\n')).toMatch(/Add a PATH.*--files0-from -/);
  for (const where of ['src', '--files0-from -', '-C src', '--root src']) {
    expect((await run(`--audit --remove ${where}`, 'src\0')).status).toBe(0);
    expect(links()).toEqual(['other/l -> gone']);
    plant(['src/l -> gone']);
  }
});

test.each([
  ['an absolute target', '', ['bin/x -> HERE/usr/lib/x'], 1, '--root'],
  ['an absolute target on the way', '', ['a -> b/x', 'b -> HERE/bin', 'bin/f'], 1, '--root'],
  ['an empty directory', '', ['l -> mnt/disk/data/f', 'mnt/disk/'], 1, 'mnt/disk is empty'],
  ['an empty directory behind a link', '', ['l -> m/f', 'm -> sub', 'sub/'], 1, 'sub is empty'],
  ['a climb to /proc', '', ['etc/mtab -> ../proc/self/mounts'], 1, '--root'],
  ['a climb out of --root', '--root .', ['l -> ../shared/f'], 1, 'without --root'],
  ['the path of --root', '--root .', ['l -> HERE/f', 'f'], 1, 'without --root'],
  ['a way out that works', '--contained', ['l -> ..'], 1, 'it works'],
])('a link with %s is kept, until -f is added', async (_, flags, entries, count, why) => {
  plant([...entries.map(here), 'sure -> gone']);
  const before = links();
  expect((await run(`--audit --remove --dry-run ${flags} .`)).status).toBe(1);
  for (const stdout of [SURE, '']) {
    const result = await run(`--audit --remove ${flags} .`);
    expect([result.status, result.stdout, keptIn(result)]).toEqual([1, stdout, count]);
    expect(result.stderr).toMatch(new RegExp(`${why}.*add -f\n`));
    expect(links()).toEqual(before.slice(0, -1));
  }
  expect(await run(`--audit --remove -f ${flags} .`)).toEqual({
    ...SILENT,
    stdout: `removed   ${before[0]}\n`,
  });
});

test('with the --root that is advised, a link that works in its image stays', async () => {
  plant(['img/bin/x -> /usr/lib/only-here', 'img/bin/y -> /usr/lib/gone', 'img/usr/lib/only-here']);
  expect(keptIn(await run('--audit --remove img'))).toBe(2);
  expect((await run('--audit --remove --root img')).status).toBe(0);
  expect(links()).toEqual(['img/bin/x -> /usr/lib/only-here']);
});

test('--into lifts the doubts about where the target was, and no other', async () => {
  plant([here('a -> HERE/store/x'), 'b -> store/y', '.#c -> store/z', 'store/']);
  expect((await run('--audit --remove --into store .')).status).toBe(0);
  expect(links()).toEqual(['.#c -> store/z']);
});

test.each([
  ['.#a.txt -> u@h.123:456'],
  ['p/SingletonLock -> host-123', 'p/SingletonCookie -> 99', 'p/SingletonSocket -> HERE/t/s'],
  ['p/lock -> 127.0.1.1:+4321'],
  ['.hg/wlock -> host/effffffc:77', '.hg/store/lock -> host:77'],
  ['data/f.nii -> ../.git/annex/objects/Xk/2f/MD5E-s1--ab/MD5E-s1--ab', 'view -> data/f.nii'],
  ['etc/systemd/system/sql.service -> db.service'],
  ['units/multi-user.target.wants/db.service -> HERE/lib/db.service'],
])('%s dangles on purpose, and only --unlink removes it', async (...entries) => {
  plant(entries.map(here));
  const before = links();
  for (const flags of ['.', '-f .', '--root .', '-f --contained .']) {
    plant(['sure -> gone']);
    const result = await run(`--audit --remove ${flags}`);
    expect([result.status, result.stdout, links()]).toEqual([0, SURE, before]);
    expect(result.stderr.match(/use --unlink\n/g)).toHaveLength(entries.length);
  }
  expect((await run('--audit')).stdout.match(/^dangling/gm)).toHaveLength(entries.length);
  await run(`--unlink ${entries.map((entry) => entry.split(' ')[0]).join(' ')}`);
  expect(links()).toEqual([]);
});

test('a unit is known by its real path, wherever the command works from', async () => {
  plant(['systemd/user/a.timer -> b.timer', 'lock -> gone', 'web.service -> gone']);
  await run('--audit --remove -C systemd/user');
  await run('--audit --remove .');
  expect(links()).toEqual(['systemd/user/a.timer -> b.timer']);
});

test('ten kept links are named, those in doubt first, and the JSON has them all', async () => {
  plant([...times(12, (i) => `.#${i} -> u@h.1`), here('z -> HERE/gone'), 'sure -> gone']);
  const { status, stdout, stderr } = await run('--audit --remove --json .');
  const lines = stderr.trim().split('\n');
  expect([status, lines.length]).toEqual([1, 11]);
  expect([lines[0], lines[10]].join()).toMatch(/kept z ->.*kept 3 more/);
  const { ok, removed, left } = JSON.parse(stdout);
  expect([ok, removed, left.length]).toEqual([false, [{ path: 'sure', target: 'gone' }], 13]);
});

test('a link that cannot be followed fails an audit, and is never removed', async () => {
  plant(['closed/', 'l -> closed/f']);
  const closed = (args) =>
    asNonRoot(
      `chmod 0 closed; trap 'chmod 755 closed' EXIT; symlinkat --audit --exclude=closed ${args}`,
    );
  const { status, stderr } = await closed('');
  expect([status, stderr]).toEqual([1, expect.stringMatching(/EACCES: cannot follow link 'l'/)]);
  expect(await closed(/--skip=\S+/.exec(stderr)[0])).toEqual(SILENT);
  expect([(await closed('--remove -f .')).status, links()]).toEqual([1, ['l -> closed/f']]);
});

test('a link that is mended just after the audit is kept', async () => {
  const messages = [];
  for (let nth = 1; nth <= 12; nth++) {
    replant(['d/f', 'l -> d/new'], 'root');
    const faults = [`readlinkat@${nth}!touch root/d/new`];
    const { stderr } = await symlinkat(['--audit', '--remove', '-C', 'root'], { faults });
    messages.push(stderr);
    if (links().length === 0) break;
  }
  expect(messages.join()).toContain('kept l -> d/new: it has changed since the audit');
});

test('a link that leaves a --beneath directory fails an audit', async () => {
  plant(['l -> ..']);
  const { errors } = JSON.parse((await run('--audit --beneath --json')).stdout);
  expect(errors).toMatchObject([{ code: 'EXDEV', path: 'l' }]);
});

const PROJECT = ['build/l', 'keep/a', 'keep/b', 'pkg/a/fixtures/l', 'pkg/b/fixtures/l', 'top'];

test.each([
  ['--skip=kep .', /kep does not exist. Correct it/, '--skip=keep .', 'keep/a keep/b'],
  ['--skip kep/* .', /kep\/ does not exist/, '--skip keep/* .', 'keep/a keep/b'],
  ['--skip keep/a keep/b .', /quote it/, '--skip keep/* .', 'keep/a keep/b'],
  [
    '--skip pkg/a/fixtures pkg/b/fixtures .',
    /quote it/,
    '--skip pkg/*/fixtures .',
    'pkg/a/fixtures/l pkg/b/fixtures/l',
  ],
  [
    '--exclude keep,build .',
    /Repeat --exclude/,
    '--exclude keep --exclude build .',
    'build/l keep/a keep/b',
  ],
  [
    '--skip=fixt* .',
    /--skip='\*\*\/fixt\*'/,
    '--skip=**/fixt* .',
    'pkg/a/fixtures/l pkg/b/fixtures/l',
  ],
  ['--exclude k[ae]ep .', /only \* and \?/, '--exclude k?ep .', 'keep/a keep/b'],
  ['--exclude bin build .', /quote it/, '--exclude b??* .', 'build/l'],
  ['--exclude t* .', /--skip='\*\*\/t\*' in its/, '--skip=**/t* .', 'top'],
  [
    '--exclude=keep build keep pkg top',
    /--skip='\*\*\/keep'/,
    '--skip=**/keep build keep pkg top',
    'keep/a keep/b',
  ],
])('--audit --remove %s would spare nothing, and stops', async (args, advice, mended, spared) => {
  plant(PROJECT.map((path) => `${path} -> gone`));
  expect(await refused(2, `--audit --remove ${args}`)).toMatch(advice);
  expect((await run(`--audit --remove ${mended}`)).status).toBe(0);
  expect(links().map((link) => link.split(' ')[0])).toEqual(spared.split(' '));
  expect((await run('--audit --remove --skip=kep --exclude=a,b --depth 0 .')).status).toBe(0);
});

test('--make-relative stops at a --skip that spares nothing', async () => {
  plant([here('keep/l -> HERE/f')]);
  expect(await refused(2, '--make-relative --skip kep')).toContain('kep does not exist');
});

test('the rest of an unquoted pattern is no PATH for a plain audit either', async () => {
  plant(['src/l -> gone', 'fixtures/a -> gone', 'fixtures/b/f']);
  const message = await refused(2, '--audit --skip fixtures/a fixtures/b', '', ['']);
  expect((await run('--audit --skip fixtures/*')).stdout).toBe('dangling src/l -> gone\n');
  expect(await run(`--audit ${/type (.*)/.exec(message)[1]}`)).toEqual(SILENT);
});

test.each([
  '--exclude node_modules src',
  '--skip=docs src',
  '--skip docs -- src',
  '--skip *.sock src',
  '--skip src/x src',
  '--skip docs .',
  '--skip ../docs ..',
])('--list %s is no slip', async (args) => {
  plant(['here/src/']);
  expect((await run(`--list -C here ${args}`)).status).toBe(0);
});

test('a --skip is a pattern even if a link has that very name', async () => {
  plant(['keep/* -> gone', 'keep/a -> gone', 'sure -> gone']);
  expect(await run('--audit --remove --skip keep/* .')).toEqual({ ...SILENT, stdout: SURE });
  expect(await refused(2, '--audit --remove --skip keep/* keep/a')).toContain('quote it');
});

test.each(['--into /', '--into /dev', '--root .'])(
  '--make-relative %s leaves a mask',
  async (flag) => {
    plant(['mask -> /dev/null']);
    expect([await run(`--make-relative ${flag}`), tree()]).toEqual([SILENT, ['mask -> /dev/null']]);
  },
);

test.each(['--list', '--audit'])(
  '%s --print0 stops at a --skip that spares nothing',
  async (job) => {
    plant(['keep/l -> gone']);
    expect(await refused(2, `${job} --print0 --skip=kep`, '', [''])).toContain(
      'kep does not exist',
    );
  },
);

test('a --skip with a slash after a link spares the directory that it leads to', async () => {
  plant(['current -> r1', 'r1/l -> gone', 'sure -> gone']);
  expect(await run('--audit --remove --skip=current/ .')).toEqual({ ...SILENT, stdout: SURE });
});

test('a PATH with a slash after a broken link does not name the link', async () => {
  plant(['l -> gone']);
  expect(await refused(1, '--audit --remove l/', '', [''])).toContain('ENOENT');
});

test('--make-relative does not take a tree for an image if its links name its path', async () => {
  plant(['site/f', here('site/l -> HERE/site/f')]);
  expect(await refused(2, '--make-relative --root site')).toContain('Type -C in place of --root');
  expect([await run('--make-relative -C site'), links()]).toEqual([SILENT, ['site/l -> f']]);
});
