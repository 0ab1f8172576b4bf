// The command's output, given to the programs that an admin would give it to.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { needProgram } from '../support/programs.mjs';
import { plant, tree } from '../support/tree.mjs';

const run = (args, input) => symlinkat(args.split(' '), { input });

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
  expect(await printed('--list -v --print0 ./d/e')).toBe('d/e/l\0');
});

test.each([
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

test('jq can filter the JSON of an audit into a list', async (context) => {
  needProgram(context, 'jq');
  plant(['a -> gone', 'b -> b', 'c\xff -> gone']);
  const filter = `jq '.results | map(select(.state == "dangling"))'`;
  await shell(`symlinkat --audit --json | ${filter} | symlinkat --remove --from -`);
  expect(tree()).toEqual(['b -> b']);
});

test("a listing's keys in a list may not hold an array", async () => {
  const list = (value) => `[{"state": ${value}, "path": "l", "target": "t", "outside": false}]`;
  expect((await run('--from -', list('[]'))).stderr).toContain('expected "state" to be a string');
  expect([await run('--from -', list('null')), tree()]).toEqual([SILENT, ['l -> t']]);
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
  ['work', 'site', '--into DIR', '--into ../site ../site', '../site'],
  ['.', 'usr', '--root', '--root site', 'site'],
])(
  'from %s, --make-relative counts the links to %s that it leaves, and the advice %s works',
  async (cwd, place, advice, cure, path) => {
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
    expect(first.stderr).toMatch(new RegExp(`2 absolute links are left.*${advice}`));
    const args = `--make-relative ${cure}`.split(' ');
    expect(await symlinkat(args, { cwd })).toEqual(SILENT);
    expect(['a', 'b'].map((name) => fs.readlinkSync(`site/${name}`))).toEqual(['usr/f', 'usr']);
  },
);
