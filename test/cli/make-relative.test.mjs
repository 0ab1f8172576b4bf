import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';

const plantHere = (entries) => plant(entries.map((entry) => entry.replace('HERE', process.cwd())));
const found = () => tree().map((entry) => entry.replace(process.cwd(), 'HERE'));
const run = (flags, options) =>
  symlinkat(['--make-relative', ...flags.split(' ').filter(Boolean)], options);
const LINKS = [
  't/a/in -> HERE/t/x',
  't/b/in -> HERE/t/a/in',
  't/b/near -> HERE/u',
  't/b/rel -> ../x',
];
const REWRITTEN = ['t/a/in -> ../x', 't/b/in -> ../a/in', 't/b/near -> ../../u'];

test.each([
  ['-C t', [0, 1]],
  ['-C t --beneath', [0, 1]],
  ['-C t --beneath . a b', [0, 1]],
  ['-C t --beneath --exclude a', [1]],
  ['-C t --beneath --into ../u', [2]],
  ['-C t --durable a', [0]],
  ['-C t . a b', [0, 1]],
  ['-C t --exclude a', [1]],
  ['-C t --into ..', [0, 1, 2]],
  ['-C t --into ../u', [2]],
  ['t', [0, 1, 2]],
])('--make-relative %s rewrites the links %j, once', async (flags, rewritten) => {
  plantHere(LINKS);
  expect((await run(`${flags} --check`)).status).toBe(1);
  expect((await run(`${flags} --dry-run`)).stdout).toContain(`\n${rewritten.length} to replace\n`);
  expect(found()).toEqual(LINKS);
  const { ok, results } = JSON.parse((await run(`${flags} --json`)).stdout);
  expect([ok, results.length]).toEqual([true, rewritten.length]);
  expect(found()).toEqual(LINKS.map((link, at) => (rewritten.includes(at) ? REWRITTEN[at] : link)));
  expect((await run(`${flags} --check`)).status).toBe(0);
});

test.each(['symlinkat@2=EIO', 'renameat2@1!ln -sfn theirs t/b/in'])(
  '--make-relative is all or nothing under the fault %s',
  async (fault) => {
    plantHere(LINKS);
    expect((await run('-C t', { faults: [fault] })).status).toBe(1);
    expect(found()[0]).toBe(LINKS[0]);
  },
);

test('--make-relative names an absolute link to itself, and refuses the flags of other jobs', async () => {
  plant(['l -> /l', 'm -> /x']);
  expect((await run('--root .')).stderr).toMatch(/ELOOP.*'l'.*the link itself/);
  for (const flag of ['-f', '-r', '-0', '--audit']) expect((await run(flag)).status).toBe(2);
  fs.unlinkSync('l');
  expect(await run('--root .')).toEqual(SILENT);
  expect(tree()).toEqual(['m -> x']);
});

test('--make-relative --beneath takes a link to a directory as a link, and counts those it leaves', async () => {
  plantHere(['t/d/f', 't/in -> HERE/t/d', 't/out -> HERE/u', 'u/back -> HERE/t/d']);
  for (let round = 0; round < 2; round++) {
    const { status, stderr } = await run('-C t --beneath');
    expect([status, stderr]).toEqual([0, expect.stringContaining('1 absolute link is left')]);
    expect(found()).toEqual(['t/d/f', 't/in -> d', 't/out -> HERE/u', 'u/back -> HERE/t/d']);
  }
  expect(await run('-C t --beneath d')).toEqual(SILENT);
});
