// Each test makes a mistake, does what the message says, and checks that this gives what was meant.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { blocks } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';

const links = () => tree().filter((entry) => entry.includes(' -> '));
const words = (text) => text.split(' ');

test.each([
  [['l -> old'], 't l', ['l -> t']],
  [['l = data', 't'], 't l', ['l -> t', 'l~ = data', 't']],
  [[], 't a/l', ['a/l -> t']],
  [['bin/', 'tool'], '--must-exist tool bin/t', ['bin/t -> ../tool', 'tool']],
])('on the tree %j, symlinkat %s advises a flag that works', async (before, args, after) => {
  plant(before);
  const [, flag] = /use (-\S+) to/.exec((await symlinkat(words(args))).stderr);
  expect(await symlinkat([flag, ...words(args)])).toEqual(SILENT);
  expect(tree()).toEqual(after);
});

test.each([
  ['/a/b', 'bin', 'bin/b -> /a/b'],
  ['/a/b/', 'bin/', 'bin/b -> /a/b/'],
  ['/a/b', '.', 'b -> /a/b'],
  ['src/tool', './', 'tool -> src/tool'],
  ['/a/b', 'alias/', 'bin/b -> /a/b'],
])('symlinkat -s %s %s first offers a link inside the directory', async (target, path, made) => {
  plant(['alias -> bin', 'bin/keep', 'src/tool']);
  const { status, stderr } = await symlinkat(['-s', target, path]);
  const [, directory] = /^(?:(?!--).)*type -t (\S+) in place of LINK/.exec(stderr);
  expect(status).toBe(1);
  expect(await symlinkat([target, '-t', directory])).toEqual(SILENT);
  expect(tree()).toEqual(['alias -> bin', 'bin/keep', made, 'src/tool'].sort());
});

test('for a link to one release that is wanted at another, the only advice is --force', async () => {
  plant(['current -> r1', 'r1/', 'r2/']);
  expect((await symlinkat(['r2', 'current'])).stderr).toMatch(
    /is there; use --force to repoint it\n$/,
  );
});

test.each([
  ['f f', 'the file that is there is the target itself'],
  ['-r ./f f', 'the file that is there is the target itself'],
  ['HERE/d/f d', 'the directory that is there is the target itself, or on the way to it'],
  ['-p x out/w/l', "'out/w' is a link to something that is not a directory"],
  ['-p x out/../f/a/l', "'out/../f' is not a directory"],
])('symlinkat %s names the cause, and advises nothing that would fail', async (args, cause) => {
  plant(['d/f', 'f', 'out/w -> ../f']);
  const { status, stderr } = await symlinkat(words(args.replace('HERE', process.cwd())));
  expect([status, stderr.endsWith(`: ${cause}\n`) || stderr]).toEqual([1, true]);
});

test.each(['~', '$HOME', '${HOME}'])(
  'a manifest does not make a directory named %s by mistake',
  async (start) => {
    plant(['home/']);
    const env = { ...process.env, HOME: `${process.cwd()}/home` };
    const run = (path, ...flags) =>
      symlinkat([...flags, '--from', '-'], { env, input: JSON.stringify({ [path]: 't' }) });
    for (const [flags, code] of [
      [['-p'], 2],
      [[], 1],
    ]) {
      const { status, stderr } = await run(`${start}/a/l`, ...flags);
      expect([status, tree()]).toEqual([code, ['home/']]);
      for (const advice of ['add --expand-home', 'add -C ~', `write ./${start}`]) {
        expect(stderr).toContain(advice);
      }
      expect(stderr).not.toContain('--parents');
    }
    expect(await run('~/a/l', '-p', '--expand-home')).toEqual(SILENT);
    expect(await run('b/l', '-p', '-C', env.HOME)).toEqual(SILENT);
    expect(await run(`./${start}/c`, '-p')).toEqual(SILENT);
    expect(await run(`${start}/d`, '-p')).toEqual(SILENT);
    expect(tree()).toEqual(
      ['home/a/l -> t', 'home/b/l -> t', `${start}/c -> t`, `${start}/d -> t`].sort(),
    );
  },
);

test.each([
  ['links.json', /type (symlinkat --from \S+)/, ['l -> t']],
  ['t', /Type (symlinkat t LINK)/, ['LINK -> t']],
  [
    '--remove old',
    /Type (symlinkat --remove TARGET old)/,
    [],
    (advice) => advice.replace('TARGET', '1'),
  ],
  ['--fd x t l', /Type (--fd 3 3<)DIR/, ['l -> t'], (advice) => `symlinkat ${advice}. t l`],
  ['-x l', /after '(--)'/, ['l -> -x'], (advice) => `symlinkat ${advice} -x l`],
  [
    '--prune links.json',
    /Add (--from) NEW/,
    ['l -> t'],
    (advice) => `symlinkat --prune links.json ${advice} links.json`,
  ],
  ['-0 --from links.json', /drop (--null)/, ['l -> t'], () => 'symlinkat --from links.json'],
  [
    "--from <(printf 't\\0l\\0')",
    /add (--null)/,
    ['l -> t'],
    (advice) => `symlinkat ${advice} --from <(printf 't\\0l\\0')`,
  ],
])('the cure for symlinkat %s works', async (args, pattern, after, toCommand = String) => {
  plant(['links.json = {"l": "t"}', ...(args.includes('old') ? ['old -> 1'] : [])]);
  const { status, stderr } = await shell(`symlinkat ${args}`);
  expect(status).toBe(2);
  expect(await shell(toCommand(pattern.exec(stderr)[1]))).toEqual(SILENT);
  expect(links()).toEqual(after);
});

test.each([
  ['--list -f', /--force has no effect.*Drop it/, '--list'],
  ['--from links.json t', /Drop 't'/, '--from links.json'],
  ['--expand-home t l', /Drop it/, 't l'],
  ['-C . --root . t l', /Keep one/, '--root . t l'],
  ['-C . -C . t l', /Keep one/, '-C . t l'],
  ['--backup=numbered t l', /does not take an argument/, '--backup t l'],
  ['t l -C', /argument missing/, 't l --directory=.'],
  ['', /Type symlinkat TARGET LINK/, 't l'],
  ['', /or symlinkat --from FILE/, '--from links.json'],
  ['--remove', /Type symlinkat --remove TARGET LINK/, '--remove t l'],
  ['--list --depth x', /Type --depth 1/, '--list --depth 1'],
  ['--list --exclude a/b', /use --skip/, '--list --skip a/b'],
  ['--exclude .git t l', /Drop it/, 't l'],
  ['--remove -f t l', /Drop it/, '--remove t l'],
  ['--audit -f', /Drop it/, '--audit'],
  ['--literal t l', /Add -r/, '-r --literal t l'],
  ['--state s t l', /Type --from NEW --state s/, '--from links.json --state s'],
  ['--from links.json --state links.json', /Give it another file/, '--from links.json --state s'],
  ['--list --audit', /Keep one/, '--audit'],
  ['-T -t . t', /Keep one/, '-t . t'],
  ['--from links.json -t .', /Keep one/, '--from links.json'],
  ['--root . --beneath t l', /Keep one/, '--beneath t l'],
  ['-C . --fd 3 t l', /Keep one/, '--fd 3 t l 3<.'],
  ['--zzzz', /See symlinkat --help/, '--help'],
  ['a t .', /for many links --from FILE/, '--from links.json'],
  ['a t .', /-t DIR TARGET\.\.\./, '-t . a t'],
  ['-t .', /Type symlinkat -t \. TARGET/, '-t . t'],
  ['-t . /', /Type symlinkat TARGET LINK/, '/ l'],
  ['-0 t l', /--from -/, "-0 --from - < <(printf 't\\0l\\0')"],
  ['--prune - --from -', /Give the other a file/, '--prune links.json --from - < links.json'],
  ['--prune links.json', /type --remove --from OLD/, '--remove --from links.json'],
  ['--owner no-such-user t l', /give a number/, '--owner $UID t l'],
  [
    `--from - <<< '[{"Path": "l", "target": "t"}]'`,
    /The keys are "path"/,
    `--from - <<< '[{"path": "l", "target": "t"}]'`,
  ],
  [`--from - <<< '{"l": "\\x"}'`, /backslash as \\\\/, `--from - <<< '{"l": "\\\\x"}'`],
  [`--from - <<< $'{"l": "\\xe9"}'`, /Save the file as UTF-8/, `--from - <<< '{"l": "é"}'`],
])('symlinkat %s says %s, and that advice works', async (args, advice, mended) => {
  plant(['links.json = {"l": "t"}']);
  expect(await shell(`symlinkat ${args}`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(advice),
  });
  expect(await shell(`symlinkat ${mended}`)).toMatchObject({ status: 0, stderr: '' });
});

const BIN = new URL('../../node_modules/.bin', import.meta.url).pathname;
const [fromYaml, fromColumns] = blocks('docs/cli.md', 'sh', 'Lists in other forms')[0].split('\n');
const convert = (pipe, separator) => () =>
  shell(
    pipe
      .replace('npx ', `${BIN}/`)
      .replace(/links\.\w+/, 'list')
      .replace('\\t', separator),
  );
const rewrite = (edit) => () => {
  fs.writeFileSync('list', edit(fs.readFileSync('list', 'utf8')));
  return shell('symlinkat --from list');
};
const ENTRIES = ['{"path": "a", "target": "1"}', '{"path": "b", "target": "t"}'];

const NOT_JSON = 'expected a JSON array';

test.each([
  ['# links\n- path: a\n  target: "1"\n- path: b\n  target: t\n', NOT_JSON, convert(fromYaml)],
  ['---\na: "1"\nb: t\n', NOT_JSON, convert(fromYaml)],
  ['1\ta\r\nt\tb\r\n', NOT_JSON, convert(fromColumns, '\\t')],
  ['1,a\nt,b\n', NOT_JSON, convert(fromColumns, ',')],
  ['1   a\n\nt b\n', NOT_JSON, convert(fromColumns, ' ')],
  [
    `${ENTRIES.join('\n')}\n`,
    'with commas between them',
    rewrite((text) => `[${text.replaceAll('\n', ',\n')}]`),
  ],
])('the list %j is refused, and works once it is converted', async (content, cause, follow) => {
  fs.writeFileSync('list', content);
  const { status, stderr } = await symlinkat(['--from', 'list']);
  expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
  expect(await follow()).toEqual(SILENT);
  expect(links()).toEqual(['a -> 1', 'b -> t']);
});

test('a manifest that is one bare entry is not read as two links, and either cure works', async () => {
  const run = (input) => symlinkat(['--from', '-'], { input });
  expect((await run(ENTRIES[0])).stderr).toMatch(/Put \[ \] around it.*write "\.\/path"/);
  expect(await run(`[${ENTRIES[0]}]`)).toEqual(SILENT);
  expect(await run(ENTRIES[1].replace('path', './path'))).toEqual(SILENT);
  expect(tree()).toEqual(['a -> 1', 'path -> b', 'target -> t']);
});

test.each([
  [
    "printf '\\xef\\xbb\\xbft\\0l\\0' > list",
    '-0 --from list',
    /byte-order mark.*Remove it/,
    'tail -c +4 list | symlinkat -0 --from -',
    'l -> t',
  ],
  [
    `echo '{"l": "t"}' | iconv -t UTF-32 > list`,
    '--from list',
    /UTF-32.*save it as UTF-8/,
    'iconv -f UTF-32 -t UTF-8 list | symlinkat --from -',
    'l -> t',
  ],
  [
    `printf '{"l": "\\xe9"}' > list`,
    '--from list',
    /use --null for names that are bytes/,
    "printf '\\xe9\\0l\\0' | symlinkat --null --from -",
    'l -> \xe9',
  ],
  [
    `echo '[{"link": "l", "target": "t"}]' > list`,
    '--from list',
    /The keys are "path" and "target"/,
    'sed s/link/path/ list | symlinkat --from -',
    'l -> t',
  ],
  [
    'export NODE_OPTIONS=--title=renamed',
    "$'\\xe9' l",
    /Give it in a list instead: symlinkat --null --from FILE/,
    "printf '\\xe9\\0l\\0' > list && NODE_OPTIONS=--title=renamed symlinkat --null --from list",
    'l -> \xe9',
  ],
])(
  'after %s, symlinkat %s says %s, and that advice makes the link',
  async (setUp, args, advice, cure, link) => {
    expect(await shell(`${setUp}; symlinkat ${args}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(advice),
    });
    expect(await shell(cure)).toEqual(SILENT);
    expect(links()).toEqual([link]);
  },
);

test.each([
  [/several runs\n/, () => '', ['a -> 2', 'b -> 2', 'gone -> 1']],
  [
    /several runs, so that a link in both lists/,
    (part) => `--prune old${part}`,
    ['a -> 2', 'b -> 2'],
  ],
])(
  'the error for a list that is too large says %s, and that advice works',
  async (advice, prune, after) => {
    plant(['a -> 1', 'b -> 1', 'gone -> 1']);
    plant([
      'old = {"a": "1", "gone": "1", "b": "1"}',
      'old1 = {"a": "1", "gone": "1"}',
      'old2 = {"b": "1"}',
    ]);
    const padded = (link) => `printf '"${link}":"2",/*%135000000s*/' | tr ' ' x`;
    const run = (part, ...names) =>
      shell(
        `symlinkat -f ${prune(part)} --from <(echo {; ${names.map(padded).join('; ')}; echo })`,
      );
    expect(await run('', 'a', 'b')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(advice),
    });
    expect([await run(1, 'a'), await run(2, 'b')]).toMatchObject([{ status: 0 }, SILENT]);
    expect(links()).toEqual(after);
  },
);
