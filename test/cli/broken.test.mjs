// The links that the command refuses to make, as they would be broken by a slip.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { here, links, refused, run } from './slips.mjs';

const asNonRoot = asUser();
const SITE = ['app/current -> releases/42', 'app/releases/42/', 'app/releases/43/', 'bin/', 'tool'];

test.each([
  ['-f releases/4 app/current', 'app/current -> releases/4'],
  ['-f ../tool/x app/current', 'app/current -> ../tool/x'],
  ['-rf app/releases/4 app/current', 'app/current -> releases/4'],
  ['-C app -f HERE/gone current', 'current -> HERE/gone'],
  ['-b dots/bashrcc tool', 'tool -> dots/bashrcc'],
  ['-b gone bin', 'bin -> gone'],
])('%s is refused, unless --allow-dangling is added', async (args, made) => {
  plant(SITE);
  expect(await refused(1, args)).toMatch(/would lead nowhere.*use --allow-dangling/);
  expect(await run(`--allow-dangling ${args}`)).toEqual(SILENT);
  expect(links().join()).toContain(here(made));
});

test.each([
  ['-f app/releases/43 app/current', 'app/current -> releases/43'],
  ['tool bin/tool', 'bin/tool -> ../tool'],
  ['tool bin/other', 'bin/other -> ../tool'],
  ['-t bin tool', 'bin/tool -> ../tool'],
  ['-p tool new/d/l', 'new/d/l -> ../../tool'],
  ['--beneath app/current bin/l', 'bin/l -> ../app/releases/42'],
])('%s is refused, and works with the -r that is advised', async (args, made) => {
  plant(SITE);
  expect(await refused(1, args)).toContain('; use -r to');
  expect(await run(`-r ${args}`)).toEqual(SILENT);
  expect(links()).toContain(made);
});

test.each(['-r', '-r --literal'])('%s is refused where the target needs none', async (flags) => {
  plant(SITE);
  const advice = `; drop ${flags.replace(' ', ' and ')} to`;
  expect(await refused(1, `${flags} releases/43 app/next`)).toContain(advice);
  const { stdout: list } = await run('--list');
  expect(await refused(1, `${flags} -f --from -`, list)).toContain(advice);
  expect([await run('releases/43 app/next'), await run('-f --from -', list)]).toEqual([
    SILENT,
    SILENT,
  ]);
});

test.each([
  ['-f current current', ['current -> r1', 'r1/']],
  ['-f current/public current', ['current -> r1', 'r1/public/']],
  ['-f previous current', ['current -> r1', 'previous -> current', 'r1/']],
  ['-f HERE/repo/h home/hooks/h', ['home/hooks -> ../repo', 'repo/h -> f', 'repo/f']],
  ['-f current current', ['current -> gone']],
])('%s would loop, which no flag allows', async (args, entries) => {
  plant(entries);
  for (const flag of ['', '--allow-dangling']) {
    expect(await refused(1, `${flag} ${args}`)).toMatch(/^symlinkat: ELOOP(?!.*--allow-dangling)/);
  }
});

test.each([
  ['~/x', '', 'use --expand-home'],
  ['~/x', '-r', 'use --expand-home'],
  ['~/x', '--state s', 'use --expand-home'],
  ['$HOME/x', '--expand-home', 'write ~ and use --expand-home'],
  ['${HOME}/x', '', 'write ~ and use --expand-home'],
])('the target %s in a list, with "%s", is refused', async (target, flags, advice) => {
  plant(['home/x']);
  expect(await refused(1, `${flags} --from -`, JSON.stringify({ a: target }))).toContain(advice);
  expect(await run(`${flags} --expand-home --from -`, '{"a":"~/x"}')).toEqual(SILENT);
  expect(fs.realpathSync('a')).toBe(here('HERE/home/x'));
});

test('a typed ~/ is refused, unless a directory has that name', async () => {
  expect(await refused(1, '~/x a')).toContain('unquoted');
  plant(['~/x']);
  expect(await run('~/x a')).toEqual(SILENT);
});

test('a repoint is judged with the whole run in place', async () => {
  plant(['a -> f', 'b -> f', 'f', 'via -> f', 'old = {"via": "f"}']);
  expect(await refused(1, '-f --from - --prune old', '{"a": "via"}')).toContain("'via' does not");
  expect(await refused(1, '-f --from -', '{"a": "new", "new": "gone"}')).toContain("link 'a'");
  expect(await run('-f --from -', '{"a": "new", "new": "f"}')).toEqual(SILENT);
});

test('a target in a directory that the run moves aside is no longer there', async () => {
  plant(['a -> f', 'd/x', 'f']);
  expect(await refused(1, '-fb --from -', '{"a": "d/x", "d": "f"}')).toContain("link 'a'");
});

test('under --state, a list with a typo does not break the link that it made', async () => {
  plant(['f']);
  await run('--from - --state s', '{"l": "f"}');
  expect(await refused(1, '--from - --state s', '{"l": "g"}')).toContain('--allow-dangling');
});

test.each([
  ['gone l', [], ''],
  ['-f other l', ['l -> gone'], ''],
  ['tool bin/tool', ['bin/tool -> tool', 'tool'], ''],
  ['--from -', ['bin/', 'tool'], '{"bin/l": "tool"}'],
  ['-f --beneath ../gone l', ['l -> .'], ''],
  ['-f --root . /run/new l', ['l -> .'], ''],
  ['-b --root . /dev/null f', ['f'], ''],
])('%s is no slip', async (args, entries, input) => {
  plant(entries);
  expect(await run(args, input)).toEqual(SILENT);
});

test('with --root, a link into /run works, so a typo does not replace it', async () => {
  plant(['resolv.conf -> /run/resolv.conf']);
  expect(await refused(1, '--root . -f /rum/resolv.conf resolv.conf')).toContain('there works');
});

test('a link that cannot be followed for lack of permission is not judged', async () => {
  plant(['closed/', 'l -> .']);
  const script = 'chmod 0 closed; symlinkat -f closed/gone l; chmod 755 closed';
  expect([await asNonRoot(script), tree()]).toEqual([SILENT, ['closed/', 'l -> closed/gone']]);
});
