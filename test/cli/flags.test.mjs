import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';

test.each([
  ['t l', [], ['l -> t']],
  ['t l', ['l -> t'], ['l -> t']],
  ['-sfn r2 current', ['current -> d', 'd/', 'r2/'], ['current -> r2', 'd/', 'r2/']],
  ['-sT --force t l', ['l -> old'], ['l -> t']],
  ['-b t l', ['l = data', 't'], ['l -> t', 'l~ = data', 't']],
  ['t a/b/l --parents', [], ['a/b/l -> t']],
  ['-pr t a/l', [], ['a/l -> ../t']],
  ['-C d t l', ['d/'], ['d/l -> t']],
  ['--directory=d --beneath -r t l', ['d/'], ['d/l -> t']],
  ['--durable t l', [], ['l -> t']],
  ['-- -t -l', [], ['-l -> -t']],
  ['--check t l', ['l -> t'], ['l -> t']],
  ['--symbolic --no-dereference --no-target-directory t l', [], ['l -> t']],
  ['--unordered t l', [], ['l -> t']],
  ['-t d /a/b ../c/ e', ['d/'], ['d/b -> /a/b', 'd/c -> ../c/', 'd/e -> e']],
  ['-pr --target-directory=d/e/ a/b', [], ['d/e/b -> ../../a/b']],
  ['--must-exist --contained f l', ['f'], ['f', 'l -> f']],
  ['--root d t /var/run/l', ['d/run/', 'd/var/run -> /run'], ['d/run/l -> t', 'd/var/run -> /run']],
  ['--remove t l', ['l -> t'], []],
  ['--remove -r -t d a', ['d/a -> ../a'], ['d/']],
])('symlinkat %s on %j succeeds in silence', async (args, before, after) => {
  plant(before);
  expect(await symlinkat(args.split(' '))).toEqual(SILENT);
  expect(tree()).toEqual(after);
});

test('--fd works from a descriptor that a shell opened', async () => {
  plant(['d/']);
  expect(await shell('{ mv d e; symlinkat --fd 3 t l; } 3<d')).toEqual(SILENT);
  expect((await shell('symlinkat --fd 3 --beneath t ../l 3<e')).stderr).toContain('EXDEV');
  expect(tree()).toEqual(['e/l -> t']);
});

test.each([
  ['t link', "a link to 'old' is there; use --force to repoint it"],
  ['-f t file', 'a file is there; use --backup to move it aside'],
  ['t a/l', "the link's directory 'a' does not exist; use --parents to make it"],
  ['--beneath t ../l', 'the path leaves the directory that it must stay beneath'],
  ['-C gone t l', "cannot open directory 'gone': it does not exist"],
  ['--fd 999 t l', 'descriptor 999 is not open'],
  ['-f --must-exist typo link', "it would lead nowhere: 'typo' does not exist"],
  ['--contained /etc etc', 'its target is absolute, so it is not contained'],
  ['-r old d/link', "a link to 'old' is there, and not one to '../old'; use --force to repoint it"],
  ['--dry-run t link', 'use --force to repoint it'],
])('symlinkat %s fails with one line', async (args, ending) => {
  plant(['d/link -> old', 'file', 'link -> old']);
  const { status, stdout, stderr } = await symlinkat(args.split(' '));
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^symlinkat: E[A-Z]+: .*\n$/);
  expect(stderr).toContain(`${ending}\n`);
  expect(tree()).toEqual(['d/link -> old', 'file', 'link -> old']);
});

test('--durable calls fsync, and takes the link back if fsync fails', async () => {
  expect((await symlinkat(['--durable', 't', 'l'], { faults: ['fsync=EIO'] })).status).toBe(1);
  expect(tree()).toEqual([]);
});

test.each([
  ['', 'Type symlinkat TARGET LINK'],
  ['t', 'Type symlinkat t LINK'],
  ['a b c', 'for many links --from FILE'],
  ['--from f t', "Drop 't'"],
  ['-0 t l', 'Add --from FILE'],
  ['--froce t l', "Unknown option '--froce'"],
  ['-t d', 'Type symlinkat -t d TARGET...'],
  ['-t d ..', 'has no name to give a link'],
  ['-T -t d t', 'Keep one'],
  ['--from f -t d', 'Keep one'],
  ['--root d --beneath t l', 'Keep one'],
  ['--root d -C d t l', 'Keep one'],
  ['--list --audit', 'Keep one'],
  ['--list -f', '--force has no effect with --list'],
  ['--list --contained', '--contained has no effect with --list'],
  ['--audit --remove -0', '--null has no effect with --audit --remove'],
  ['--list --remove', '--remove has no effect with --list'],
  ['--list --depth=-1', 'Type --depth 1'],
  ['--list --exclude a/b', 'the name of a directory'],
  ['--into d t l', 'without --list, --audit or --make-relative'],
  ['--remove -f t l', '--force has no effect with --remove'],
  ['--remove l', 'Type symlinkat --remove TARGET l'],
  ['--remove l', 'type symlinkat --unlink l'],
  ['--unlink', 'Type symlinkat --unlink LINK...'],
  ['--unlink --remove l', 'Keep one'],
  ['--unlink --list l', '--list has no effect with --unlink'],
  ['--unlink -b l', '--backup has no effect with --unlink'],
  ['--unlink --depth 1 l', '--depth has no effect with --unlink'],
  ['--unlink --files0-from - l', "Drop 'l'"],
  ['--audit --files0-from - l', "Drop 'l'"],
  ['--files0-from - t l', '--files0-from has no effect without --list'],
  ['--prune old', 'Add --from NEW'],
  ['--prune - --from -', 'only one of'],
  ['--expand-home t l', 'is for a FILE'],
  ['--owner no-such-user t l', "has no user 'no-such-user'"],
  ['--owner 0:no-such-group t l', "has no group 'no-such-group'"],
  ['--owner a:b:c t l', 'USER, USER:GROUP or :GROUP'],
  ['--owner : t l', 'USER, USER:GROUP or :GROUP'],
  ['--owner 4294967295 t l', 'the highest id'],
  ['-x t l', "after '--'"],
  ['--constructor t l', "Unknown option '--constructor'"],
  ['--backup=numbered t l', 'does not take an argument'],
  ['t l -C', 'argument missing'],
  ['-C -f t l', '--directory=-XYZ'],
  ['--directory= t l', 'the value of --directory is empty'],
  ['--é t l', "Unknown option '--é'"],
  ['--from a --from b', 'Keep one'],
  ['-C d --fd 3 t l', 'Keep one'],
  ['--fd 0x3 t l', 'Type --fd 3 3<DIR'],
  ['--fd 4294967299 t l', 'Type --fd 3 3<DIR'],
])('symlinkat %s is a usage mistake', async (args, advice) => {
  const { status, stdout, stderr } = await symlinkat(args.split(' ').filter(Boolean));
  expect([status, stdout, tree()]).toEqual([2, '', []]);
  expect(stderr).toContain(advice);
});

test('--help is one column with every flag, and --version is the package version', async () => {
  const { status, stdout } = await symlinkat(['-h']);
  const isWide = (line) =>
    (line.length > 79 && !line.startsWith('Manual')) || / {2}-.* {2}-/.test(line);
  expect([status, stdout.split('\n').filter(isWide)]).toEqual([0, []]);
  const manual = fs.readFileSync(/^Manual: (.*)/m.exec(stdout)[1], 'utf8');
  const flags = [...manual.matchAll(/^\| `(?:-\w`, `)?(--[\w-]+)/gm)].map(([, flag]) => flag);
  expect(flags.length).toBeGreaterThan(15);
  for (const flag of flags) expect(stdout).toContain(flag);
  expect(stdout).toContain('Examples:');
  expect(stdout).toMatch(/-C, .*does not apply to FILE/);
  const { version } = JSON.parse(fs.readFileSync(new URL('../../package.json', import.meta.url)));
  expect(await symlinkat(['-V'])).toEqual({ ...SILENT, stdout: `${version}\n` });
});

const BEFORE = ['file', 'old -> 1', 'same -> t', 't'];
const input = JSON.stringify(specs('new -> t', 'old -> t', 'file -> t', 'same -> t'));
const lines = (...each) => `${each.join('\n')}\n`;

test('--dry-run, --check and -v print a line for each link and a count', async () => {
  plant(BEFORE);
  const run = (...flags) => symlinkat([...flags, '--from', '-'], { input });
  const plan = [
    'would create  new -> t',
    'would replace old -> t (was 1)',
    'would replace file -> t (backup: file~)',
  ];
  const count = '1 to create, 2 to replace, 1 unchanged';
  expect(await run('-fb', '--dry-run')).toEqual({
    ...SILENT,
    stdout: lines(...plan, 'unchanged     same -> t', count),
  });
  expect(await run('-fb', '--check')).toEqual({
    ...SILENT,
    status: 1,
    stdout: lines(...plan, count),
  });
  expect(tree()).toEqual(BEFORE);
  expect((await run('-fbv')).stdout).toBe(
    lines(
      'created   new -> t',
      'replaced  old -> t (was 1)',
      'replaced  file -> t (backup: file~)',
      'unchanged same -> t',
      '1 created, 2 replaced, 1 unchanged',
    ),
  );
  expect(await run('--check')).toEqual({
    ...SILENT,
    stdout: lines('0 to create, 0 to replace, 4 unchanged'),
  });
  expect((await symlinkat(['--verbose', 'a b', 'l'])).stdout).toBe(lines("created   l -> 'a b'"));
});

test('--check prints what is there and what is wanted for each link that differs, and the missing links too', async () => {
  plant(BEFORE);
  const input = JSON.stringify(specs('new -> t', 'old -> t', 'file -> t', 'same -> t', 'a/l -> t'));
  const run = (...flags) => symlinkat(['--check', ...flags, '--from', '-'], { input });
  expect(await run()).toEqual({
    ...SILENT,
    status: 1,
    stdout: lines(
      'would create  new -> t',
      "differs       old: found a link to '1', wanted a link to 't'",
      "differs       file: found a file, wanted a link to 't'",
      "differs       a/l: found no directory for it, wanted a link to 't'",
      '1 to create, 0 to replace, 1 unchanged, 3 different',
    ),
  });
  const { ok, results, errors } = JSON.parse((await run('--json')).stdout);
  expect([
    ok,
    results.map(({ path }) => path),
    errors.map(({ code, path }) => `${code} ${path}`),
  ]).toEqual([false, ['new', 'same'], ['EEXIST old', 'EEXIST file', 'ENOENT a/l']]);
});

test('--check blames only the link that differs, from one look at each link', async () => {
  plant(['cur -> r1', 'app -> r2/app']);
  const input = JSON.stringify(specs('cur -> r2', 'app -> cur/app'));
  const { stdout } = await symlinkat(['--check', '-r', '--json', '--from', '-'], {
    input,
    faults: ['faccessat2@2!touch again'],
  });
  expect(JSON.parse(stdout)).toMatchObject({
    results: [{ path: 'app', status: 'unchanged' }],
    errors: [{ path: 'cur' }],
  });
  expect(fs.existsSync('again')).toBe(false);
});

test('--json prints one object, on failure too', async () => {
  plant(['old -> 1']);
  const run = async (...args) => {
    const { status, stdout } = await symlinkat(['--json', ...args]);
    return { status, ...JSON.parse(stdout) };
  };
  const message = expect.any(String);
  const failure = (status, error) => ({
    status,
    ok: false,
    results: [],
    errors: [{ path: null, target: null, message, ...error }],
  });
  expect(await run('t', 'old')).toEqual(failure(1, { code: 'EEXIST', path: 'old', target: 't' }));
  expect(await run('t')).toEqual(failure(2, { code: 'ERR_USAGE' }));
  expect(await run('--from', 'gone')).toEqual(failure(2, { code: 'ERR_MANIFEST' }));
  expect(await run('-C', 'gone', 't', 'l')).toEqual(failure(1, { code: 'ENOENT' }));
  const results = [{ path: 'old', target: 't', status: 'replaced', previous: '1' }];
  expect(await run('-f', '--check', 't', 'old')).toEqual({
    status: 1,
    ok: false,
    results,
    errors: [],
  });
  expect(await run('-fv', 't', 'old')).toEqual({ status: 0, ok: true, results, errors: [] });
});

test('a failed run lists the links that it could not undo', async () => {
  const { status, stderr } = await symlinkat(['--durable', 't', 'l'], {
    faults: ['fsync=EIO', 'unlinkat=EIO'],
  });
  expect([status, tree()]).toEqual([1, ['l -> t']]);
  expect(stderr).toContain('symlinkat: could not undo l -> t\n');
});

test('importing the library loads none of the command', async () => {
  const body = ({ fs }) =>
    process.getBuiltinModule('module').createRequire(fs.realpathSync(process.argv[1])).cache;
  const loaded = await inChild(`(context) => Object.keys((${body})(context))`);
  const ours = loaded.filter((file) => file.includes('/dist/'));
  expect(ours.map((file) => file.split('/dist/').at(-1))).toEqual(['index.js', 'library.js']);
  expect(fs.readFileSync(ours[1], 'utf8')).not.toMatch(/parseArgs|jsonc-parser|@exodus/);
});

test('the command requires no package, and has the licence of each that it bundles', () => {
  const read = (name) =>
    fs.readFileSync(new URL(`../../dist/cli/${name}`, import.meta.url), 'utf8');
  const all = (pattern, text) => [...new Set(text.match(pattern))].sort();
  expect(all(/(?<=require\(")(?!node:)[^"]+/g, read('main.js'))).toEqual(['../library.js']);
  expect(all(/(?<=includes parts of )\S+(?=:)/g, read('LICENSES.txt'))).toEqual(
    all(/(?<=^\/\/ \S*node_modules\/)(@[^/]+\/)?[^/]+/gm, read('main.js')),
  );
});
