// What a run that succeeds says on standard error.
import { expect, test } from 'vitest';
import { stateOf } from '../state/apply.mjs';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { plant, tree } from '../support/tree.mjs';

const left = (path) => `symlinkat: warning: ${path} is left, as it holds another target, 'theirs'`;

test.each([
  ['--from none --prune old', '', true],
  ['--from none --state s', '', true],
  ['--remove --state s', '', true],
  ['--remove --from old --check -v', '0 to remove, 1 left\n', true],
  ['--remove --from old -v', expect.stringMatching(/^left +l /), false],
  ['--remove --from old --dry-run', expect.stringMatching(/^would leave +l /), false],
  [
    '--remove --from old --json',
    expect.stringContaining('"left":[{"path":"l","target":"t"}]'),
    false,
  ],
])('%s tells of a link that holds another target, once', async (args, stdout, warns) => {
  plant(['l -> theirs', 'none = []', 'old = {"l": "t"}', `s = ${stateOf('l -> t')}`]);
  const stderr = warns ? expect.stringMatching(`^${left('l')}.*\n$`) : '';
  expect(await symlinkat(args.split(' '))).toEqual({ status: 0, stdout, stderr });
});

test('--prune names ten of the links that it leaves, and counts the rest', async () => {
  plant(['none = []', 'file', ...times(12, (i) => `l${i} -> theirs`)]);
  const old = [...times(12, (i) => `l${i}`), 'l0', 'file', 'gone'].map((path) => ({
    path,
    target: 't',
  }));
  const { stderr } = await symlinkat(['--from', 'none', '--prune', '-'], {
    input: JSON.stringify(old),
  });
  expect(stderr.trim().split('\n')).toEqual([
    ...times(10, (i) => left(`l${i}`)),
    'symlinkat: warning: 3 more are left',
  ]);
});

test('on a terminal, and only there, --backup says what it moved aside', async () => {
  plant(['a', 'a~', 'b', 'c', 't']);
  const onTerminal = async (args) =>
    (await shell(`symlinkat -b ${args}`, { terminal: true, env: { NO_COLOR: '1' } })).stdout;
  expect(await onTerminal('t a')).toBe('symlinkat: moved a aside, to a.~1~\r\n');
  expect(await onTerminal('-v t b')).toBe('replaced  b -> t (backup: b~)\r\n');
  expect(await symlinkat(['-b', 't', 'c'])).toEqual(SILENT);
});

test("the command does not ask for another process's file to be removed", async () => {
  plant(['l -> old']);
  const faults = ['renameat2@1!rm l; printf first > l', 'renameat2@2!rm l; printf second > l'];
  const { status, stderr } = await symlinkat(['-f', 't', 'l'], { faults });
  const [, kept] = /another process's entry is kept as (\S+)\n$/.exec(stderr);
  expect([status, tree()]).toEqual([1, [`${kept} = first`, 'l = second']]);
});
