// Patterns in --skip and --exclude.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matcherOf } from '../../src/cli/arguments/pattern.ts';
import { SILENT, symlinkat } from '../support/command.mjs';
import { lib } from '../support/library.mjs';
import { seeded } from '../support/random.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';

const asNonRoot = asUser();
const run = (args) => symlinkat(args.replaceAll('HERE', process.cwd()).split(' '));
const LINKS = ['app/[id]/l', 'app/i/l', 'build/l', 'keep/a', 'keep/sub/b', 'src/keep/c', 'top'];
const plantLinks = () => plant(LINKS.map((path) => `${path} -> gone`));

test('a pattern matches what the same regular expression does, by characters and not bytes', () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
  const asBytes = (each) => Buffer.from(each).toString('latin1');
  const letters = ['a', '/', '€', '['];
  const property = fc.property(
    text(...letters, '*', '*', '?'),
    text(...letters),
    (pattern, name) => {
      const source = pattern
        .replaceAll('[', '\\[')
        .replaceAll('?', '.')
        .replace(/^((?:\*\*\/)+)|\*/g, (_, leading) => (leading ? '(.*/)?' : '.*'));
      expect(matcherOf(asBytes(pattern))(asBytes(name))).toBe(
        new RegExp(`^${source}$`, 'u').test(name),
      );
    },
  );
  fc.assert(property, seeded(20_000));
});

test('a pattern with many stars ends, where trying every split would not', () => {
  const matches = matcherOf(`${'*a'.repeat(200)}*b`);
  expect([matches('a'.repeat(4000)), matches(`${'a'.repeat(4000)}b`)]).toEqual([false, true]);
});

test.each([
  ['--skip keep/*', 'keep/a keep/sub/b'],
  ['--skip ./keep/?', 'keep/a'],
  ['--skip k*p/', 'keep/a keep/sub/b'],
  ['--skip */keep/*', 'keep/a keep/sub/b src/keep/c'],
  ['--skip **/keep', 'keep/a keep/sub/b src/keep/c'],
  ['--skip .*', ''],
  ['--skip app/[id]/*', 'app/[id]/l'],
  ['--skip HERE/keep/*', 'keep/a keep/sub/b'],
  ['--skip keep/s* HERE', 'keep/sub/b'],
  ['--skip k* --skip=top app build keep/sub keep src .', 'keep/a keep/sub/b top'],
  ['--exclude b* --exclude ?eep', 'build/l keep/a keep/sub/b src/keep/c'],
  ['--exclude **/sub --exclude [id]', 'app/[id]/l keep/sub/b'],
])('--list %s leaves out "%s"', async (args, omitted) => {
  plantLinks();
  const { stdout } = await run(`--list --print0 ${args}`);
  const listed = stdout.replaceAll(`${process.cwd()}/`, '').split('\0');
  expect(LINKS.filter((path) => !listed.includes(path)).join(' ')).toBe(omitted);
});

test('--audit --remove keeps what the patterns cover', async () => {
  plantLinks();
  expect((await run('--audit --remove --skip keep/* --exclude b* .')).status).toBe(0);
  expect(tree().filter((entry) => entry.includes(' -> '))).toEqual(
    ['build/l', 'keep/a', 'keep/sub/b'].map((path) => `${path} -> gone`),
  );
});

test.each([
  '--skip current/keep/*',
  '--skip r1/keep/* current/',
  '--skip r1/k* --depth 0 current/keep/l',
  '--root . --skip /current/keep/*',
])('--audit %s covers the link however either path is spelt', async (args) => {
  plant(['current -> r1', 'r1/keep/l -> gone']);
  expect(await run(`--audit ${args}`)).toEqual(SILENT);
});

test('the library has no patterns', async () => {
  plant(['a* -> gone', 'ab/l -> gone']);
  expect(lib.listSymlinksSync('.', { skip: ['a?'], exclude: ['a?'] })).toHaveLength(2);
});

test('a directory that a pattern covers is not entered', async () => {
  plant(['closed/', 'shut/']);
  const script = "symlinkat --list --print0 --skip 'c*' --exclude 's*'";
  expect(await asNonRoot(`chmod 0 *; trap 'chmod 755 *' EXIT; ${script}`)).toEqual(SILENT);
});
