// What a pipe into or out of the command cannot be made to do.
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { links, refused, run } from './slips.mjs';

test.each(['--audit', '--list'])('%s -0 prints no target for rm to delete', async (job) => {
  plant(['data = kept', 'sub/l -> data']);
  expect(await refused(2, `${job} -0`, '', [''])).toContain('type --print0');
  await shell(`symlinkat ${job} -0 | xargs -0 rm -f; symlinkat ${job} --print0 | xargs -0 rm`);
  expect(tree()).toEqual(['data = kept', 'sub/']);
});

test.each([
  ['-C site', /Type (cd site) first, and drop -C/, '$1; symlinkat --audit --print0'],
  [
    '--root site',
    /Type (cd site) first, and then (--root \.)/,
    '$1; symlinkat --audit --print0 $2',
  ],
])('--print0 with %s is refused, and the advice reaches the link', async (flags, advice, cure) => {
  plant(['config = kept', 'site/config -> gone']);
  const message = await refused(2, `--audit --print0 ${flags}`, '', ['']);
  await shell(`${advice.exec(message)[0].replace(advice, cure)} | xargs -0 rm`);
  expect(tree()).toEqual(['config = kept', 'site/']);
});

test.each(['/etc', 'abs/', '../etc'])('--print0 under --root refuses the PATH %s', async (path) => {
  plant(['abs -> /etc', 'etc/l -> gone']);
  expect(await refused(2, `--root . --list --print0 ${path}`, '', [''])).toContain('from here');
  expect((await run('--root . --list --print0 etc')).stdout).toBe('etc/l\0');
});

test('--print0 prints no path that rm would take for an option', async () => {
  plant(['--help -> gone', '-rf -> gone', 'd/-l -> gone']);
  expect((await run('--audit --print0')).stdout).toBe('./--help\0./-rf\0d/-l\0');
});

test.each([
  ['', '--state s'],
  ['\n', '--state s'],
  ['\r\n', '--prune old'],
])('the input %j with %s removes nothing, but the advice does', async (input, flags) => {
  plant(['old = t\0l\0']);
  await run('-0 --from old --state s');
  const message = await refused(2, `-0 --from - ${flags}`, input);
  expect((await run(/type (.*)/.exec(message)[1])).status).toBe(0);
  expect(links()).toEqual([]);
  expect(await run(`-0 --from - ${flags}`, input)).toEqual(SILENT);
});

test.each([
  ['[]', '--state s'],
  ['{}', '--prune old'],
])('the list %s with %s removes the old links, and prints each', async (input, flags) => {
  plant(['old = {"l": "t", "m": "u"}']);
  await run('--from old --state s');
  const stdout = 'removed   l -> t\nremoved   m -> u\n';
  expect([await run(`--from - ${flags}`, input), links()]).toEqual([{ ...SILENT, stdout }, []]);
});

test.each(['"state": "ok"', '"status": "replaced", "previous": "c"', '"$schema": "s"'])(
  'one entry with %s is not read as several links',
  async (more) => {
    const entry = `{"path": "a", "target": "b", ${more}}`;
    expect(await refused(2, '--from -', entry)).toContain('Put [ ] around it');
  },
);

test('--list gives --from any bytes', async () => {
  plant(['copy/', 'source/\xff\n -> \xfe']);
  const { raw } = await run('-C source --list');
  expect(await symlinkat(['-C', 'copy', '--from', '-'], { input: raw })).toEqual(SILENT);
  expect(tree('copy')).toEqual(tree('source'));
});

test.each(['--list', '--audit'])('the JSON of a failed %s is no empty list', async (job) => {
  expect(JSON.parse((await run(`${job} --json gone`)).stdout).results).toBe(null);
  expect(JSON.parse((await run(`${job} --json --depth x`)).stdout).results).toBe(null);
});

test('a quoted ~ makes no directory of that name, but ./~ does', async () => {
  expect(await refused(2, '-p t ~/l')).toContain('write ./~');
  expect([await run('-p t ./~/l'), links()]).toEqual([SILENT, ['~/l -> t']]);
});
