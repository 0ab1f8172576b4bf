// The command's output, given to the programs that an admin would give it to.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { needProgram } from '../support/programs.mjs';
import { plant, tree } from '../support/tree.mjs';

const run = (args, input) => symlinkat(args.split(' '), { input });
const PAIRS = /^symlinkat: warning: .*--print0/;

test.for(['xargs', 'busybox xargs'])(
  '--audit --print0 through %s -0 rm deletes the bad link, and not the file that its text names',
  async (xargs, context) => {
    needProgram(context, xargs.split(' ')[0]);
    plant([
      'avail/blog = data',
      'on/blog -> avail/blog',
      'on/good -> ../avail/blog',
      'on/a\nb -> x',
    ]);
    await shell(`symlinkat --audit -v --print0 | ${xargs} -0 rm -f`);
    expect(tree()).toEqual(['avail/blog = data', 'on/good -> ../avail/blog']);
  },
);

test('--list --print0 prints exact bytes, with paths that start where the listing does', async () => {
  plant(['d/\xff -> t', 'd/e/l -> t', '~/l -> t']);
  const printed = async (args) => (await run(args)).raw.toString('latin1');
  expect(await printed('--list --print0')).toBe('d/e/l\0d/\xff\0~/l\0');
  expect(await printed('--list -v --print0 -C d ./e')).toBe('e/l\0');
});

test.each([
  '--list -0',
  '--audit --json',
  '--audit --remove',
  '--make-relative',
  '--unlink l',
  't m',
  '--remove t l',
])('--print0 with %s is a usage mistake', async (args) => {
  plant(['l -> t']);
  const { status, stderr } = await run(`--print0 ${args}`);
  expect([status, stderr, tree()]).toEqual([2, expect.stringContaining('--print0'), ['l -> t']]);
});

test('--audit -0 warns that it prints pairs, but only if it prints any', async () => {
  expect(await run('--audit -0')).toEqual(SILENT);
  plant(['l -> t']);
  expect(await run('--audit -0')).toEqual({
    status: 1,
    stdout: 't\0l\0',
    stderr: expect.stringMatching(PAIRS),
  });
});

test('--unlink of pairs warns, and names each link that it took for a target so that it can be put back', async () => {
  plant(['current -> r1', 'r1/', 'sub/l -> current', 'sub/m -> gone']);
  const { stdout } = await run('--audit -0');
  const { status, stderr } = await run('--unlink --files0-from -', stdout);
  const [warning, ...removed] = stderr.trim().split('\n');
  expect([status, warning, removed]).toEqual([
    0,
    expect.stringMatching(PAIRS),
    ['symlinkat: removed current -> r1'],
  ]);
  expect(tree()).toEqual(['r1/', 'sub/']);
});

test.each(['', 'a\0', 'b\0a\0', 'a\0b\0c\0', 'a\0b\0c\0d\0'])(
  '--unlink of the list %j, which is not pairs, is silent',
  async (input) => {
    plant(['a -> t', 'b -> a', 'c -> t', 'd -> t']);
    expect(await run('--unlink -f --files0-from -', input)).toEqual(SILENT);
  },
);

test('jq can filter the JSON of an audit into a list', async (context) => {
  needProgram(context, 'jq');
  plant(['a -> gone', 'b -> b', 'c\xff -> gone']);
  const filter = `jq '.results | map(select(.state == "dangling"))'`;
  await shell(`symlinkat --audit --json | ${filter} | symlinkat --remove --from -`);
  expect(tree()).toEqual(['b -> b']);
});

test("a listing's keys in a list may hold only a word or a string", async () => {
  const list = (value) => `[{"state": ${value}, "path": "l", "target": "t", "outside": false}]`;
  expect((await run('--from -', list('[]'))).stderr).toContain('expected a string, true, false');
  expect([await run('--from -', list('null')), tree()]).toEqual([SILENT, ['l -> t']]);
});

test('--unlink - says how to read standard input, unless there is such a link', async () => {
  plant(['l -> t']);
  expect(await run('--unlink -', 'l\n')).toEqual({
    ...SILENT,
    stderr: expect.stringContaining('use --files0-from -'),
  });
  plant(['- -> t']);
  expect([await run('--unlink -'), tree()]).toEqual([SILENT, ['l -> t']]);
});

test('--remove --state says that FILE does not exist', async () => {
  expect(await run('--remove --state nope.json')).toEqual({
    ...SILENT,
    stderr: 'symlinkat: warning: nope.json does not exist, so nothing is removed\n',
  });
});

test('the lines for removed and left links give the target on disk, and the JSON the one that was given', async () => {
  plant(['bin/a -> ../r/app', 'bin/b -> other', 'r/app']);
  const { removed } = JSON.parse((await run('-r --json --dry-run --remove r/app bin/a')).stdout);
  expect(removed).toEqual([{ path: 'bin/a', target: 'r/app' }]);
  expect((await run('-rv --remove r/app bin/a')).stdout).toBe('removed   bin/a -> ../r/app\n');
  expect((await run('-rv --remove r/app bin/b')).stdout).toBe(
    'left      bin/b -> other (another target)\n',
  );
});

test.each([
  ['work', 'site', /^2 absolute links are left.* (-C \.\.\/site) in place of PATH/, '../site', ''],
  ['work', 'site', /(--into \S+) would take them in/, '../site', '../site'],
  ['.', 'usr', /(--root site), if that is a system image/, 'site', ''],
])(
  'from %s, --make-relative counts the links to %s that it leaves, and the advice %s works',
  async (cwd, place, advice, path, pathAfter) => {
    const start = place === 'usr' ? '' : `${process.cwd()}/site`;
    plant([
      'work/',
      'site/usr/f',
      `site/a -> ${start}/usr/f`,
      `site/b -> ${start}/usr`,
      'site/c -> ../../..',
    ]);
    const first = await symlinkat(['--make-relative', '--check', path], { cwd });
    expect(first).toMatchObject({ status: 0, stdout: '0 to replace\n' });
    const [, cure] = advice.exec(first.stderr.replace('symlinkat: warning: ', ''));
    const args = `--make-relative ${cure} ${pathAfter}`.trim().split(' ');
    expect(await symlinkat(args, { cwd })).toEqual(SILENT);
    expect(['a', 'b'].map((name) => fs.readlinkSync(`site/${name}`))).toEqual(['usr/f', 'usr']);
  },
);

test.each([
  ['-C site', true],
  ['--root site', true],
  ['--root site /', true],
  ['-C site --skip l', false],
  ['-C .', false],
])(
  '--audit --print0 %s warns if a path names something else from here: %s',
  async (args, warns) => {
    plant(['l = data', 'site/l -> gone', 'site/m -> gone', 'site/dev -> gone']);
    const { stderr } = await run(`--audit --print0 ${args}`);
    expect(stderr.includes('means something else')).toBe(warns);
  },
);

test('--audit --remove says that it does not read the paths that are piped to it', async () => {
  plant(['a/l -> gone', 'b/l -> gone']);
  const { stderr } = await shell('symlinkat --list --print0 a | symlinkat --audit --remove');
  expect(stderr).toMatch(/add --files0-from -\n.*removed a\/l -> gone\n.*removed b\/l -> gone\n$/);
});

test('-r warns if it changes links that hold their listed targets, and the advice mends them', async () => {
  plant(['av/a', 'en/a -> ../av/a']);
  const { stdout: list } = await run('--list');
  expect((await run('-rf --from -', list)).stderr).toContain('run again without -r');
  expect([await run('-f --from -', list), tree()]).toEqual([SILENT, ['av/a', 'en/a -> ../av/a']]);
});
