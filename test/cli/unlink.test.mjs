import fs from 'node:fs';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { MAIN, shell, SILENT, symlinkat } from '../support/command.mjs';
import { bytes, plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';

const runAsUser = asUser();
const unlink = (args, options) => symlinkat(['--unlink', ...args.split(' ')], options);

test('--unlink removes each link, whatever its target, and is safe to repeat', async () => {
  const links = ['abs -> /no/where', 'loop -> loop', 'to-d -> d', 'to-f -> d/f', 'd/l -> f'];
  plant(['d/f', 'other -> d', ...links]);
  for (let round = 0; round < 2; round++) {
    // One link is named three times, once through another link that goes.
    expect(await unlink('abs loop to-d to-f d/l ./d//l to-d/l gone gone/l d/f/l')).toEqual(SILENT);
    expect(tree()).toEqual(['d/f', 'other -> d']);
  }
});

test('--unlink removes nothing if a glob matches anything but links, and names each such match', async () => {
  plant(['a -> t', 'dir/l -> t', 'file = data', 'z -> dir']);
  const before = tree();
  const refusal = (name) =>
    `symlinkat: EINVAL: cannot remove '${name}': it is not a symbolic link\n`;
  expect(await shell('symlinkat --unlink *')).toEqual({
    status: 1,
    stdout: '',
    stderr: refusal('dir') + refusal('file'),
  });
  expect(tree()).toEqual(before);
});

test('--unlink removes nothing if a path does not end in a name', async () => {
  plant(['a -> d', 'd/l -> t']);
  const paths = ['a/', 'a/.', 'a/..', '.', 'gone/', ''];
  const { status, stdout } = await symlinkat(['--unlink', '--json', 'a', ...paths]);
  expect([status, tree()]).toEqual([1, ['a -> d', 'd/l -> t']]);
  expect(JSON.parse(stdout)).toMatchObject({
    ok: false,
    removed: [],
    errors: paths.map((path) => ({ code: 'EINVAL', path })),
  });
});

test('--unlink prints what --remove prints', async () => {
  for (const flag of ['--dry-run', '--check', '-v', '--json']) {
    plant(['l -> t']);
    const expected = await symlinkat(['--remove', flag, 't', 'l']);
    const after = tree();
    fs.rmSync('l', { force: true });
    plant(['l -> t']);
    expect([await unlink(`${flag} l`), tree()]).toEqual([expected, after]);
    expect(expected.stdout).toMatch(/remove/);
    fs.rmSync('l', { force: true });
  }
  expect(await unlink('--check l')).toEqual(SILENT);
});

test('--unlink works where -C, --fd and --root say, and nowhere else', async () => {
  plant(['a -> t', 'b -> t', 'img/a -> t', 'img/b -> t', 'img/run/c -> t', 'img/var -> /run']);
  const script = `symlinkat -C img --unlink a && symlinkat --fd 3 --unlink b 3<img &&
    symlinkat --root img --unlink /var/c ../a`;
  expect(await shell(script)).toEqual(SILENT);
  expect(tree()).toEqual(['a -> t', 'b -> t', 'img/run/', 'img/var -> /run']);
});

test('--unlink --beneath removes nothing if a path leads out', async () => {
  plant(['l -> t', 'root/l -> t', 'root/out -> ..']);
  const { status, stderr } = await unlink('-C root --beneath l ../l out/l');
  expect([status, stderr.match(/EXDEV: cannot remove/g).length]).toEqual([1, 2]);
  expect(await unlink('-C root --beneath out')).toEqual(SILENT);
  expect(tree()).toEqual(['l -> t', 'root/l -> t']);
});

test('--unlink takes a directory that may not be searched or written for an error, not a missing link', async () => {
  plant(['closed/l -> t', 'fixed/l -> t', 'l -> closed/l']);
  for (const name of ['closed', 'fixed']) {
    const { status, stderr } = await runAsUser(
      `chmod 600 closed; chmod 555 fixed; trap 'chmod 755 closed fixed' EXIT; symlinkat --unlink l ${name}/l`,
    );
    expect([status, stderr]).toEqual([1, expect.stringMatching(`EACCES.*'${name}/l'`)]);
    expect(tree()).toEqual(['closed/l -> t', 'fixed/l -> t', 'l -> closed/l']);
  }
});

test.each([
  ['rm l && printf data > l', 'l = data', expect.stringContaining('something else is there')],
  ['ln -sfn theirs l', 'l -> theirs', expect.stringContaining("holds another target, 'theirs'")],
])(
  '--unlink leaves what "%s" puts in the link\'s place at the last moment',
  async (script, entry, stderr) => {
    plant(['l -> t']);
    expect(await unlink('l', { faults: [`renameat@1!${script}`] })).toEqual({ ...SILENT, stderr });
    expect(tree()).toEqual([entry]);
  },
);

test.each([
  ['a b', 'renameat@2=EIO'],
  ['--durable a b', 'fsync=EIO'],
])('--unlink %s puts every link back after the fault %s', async (args, fault) => {
  plant(['a -> 1', 'b -> 2']);
  expect([(await unlink(args, { faults: [fault] })).status, tree()]).toEqual([
    1,
    ['a -> 1', 'b -> 2'],
  ]);
});

test('after a kill, two runs of --unlink at once remove the named links and nothing else', async () => {
  plant(['a -> 1', 'b -> 2', 'c -> 3', 'kept -> 1']);
  expect((await unlink('a b c', { faults: ['renameat@2!KILL'] })).status).toBe('SIGKILL');
  const twoRuns = 'symlinkat --unlink b c a & symlinkat --unlink a c b && wait $!';
  expect([await shell(twoRuns), tree()]).toEqual([SILENT, ['kept -> 1']]);
});

test('--unlink takes names and targets that are not UTF-8 as bytes', async () => {
  plant(['\xfe -> \xfd', '\xff -> t']);
  const { stdout } = await unlink('--json --files0-from -', { input: bytes('\xfe\0') });
  expect(JSON.parse(stdout).removed).toEqual([
    { path: { base64: '/g==' }, target: { base64: '/Q==' } },
  ]);
  expect(tree()).toEqual(['\xff -> t']);
});

test("--remove -r leaves a site's absolute link and advises --unlink, which removes that link", async () => {
  const target = `${process.cwd()}/sites-available/default`;
  plant(['sites-available/default', `sites-enabled/default -> ${target}`]);
  expect(await shell('symlinkat --remove -r -t sites-enabled sites-available/default')).toEqual({
    ...SILENT,
    stderr: `symlinkat: warning: sites-enabled/default is left, as it holds another target, '${target}'. To remove it all the same, use --unlink\n`,
  });
  const { stdout } = await unlink('--json sites-enabled/default');
  expect(JSON.parse(stdout).removed).toEqual(specs(`sites-enabled/default -> ${target}`));
  expect(tree()).toEqual(['sites-available/default', 'sites-enabled/']);
});

test.each(['--unlink l', '--remove t l', '--audit --remove .'])(
  '%s is refused if the permission model allows no writes',
  async (args) => {
    plant(['l -> t']);
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const node = [process.execPath, '--no-warnings', flag, '--allow-addons', '--allow-fs-read=*'];
    const { status, stderr } = await execute([...node, MAIN, ...args.split(' ')]);
    expect([status, tree()]).toEqual([1, ['l -> t']]);
    expect(stderr).toContain('--allow-fs-write=*');
  },
);
