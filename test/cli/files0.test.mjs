import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';

const run = (job, input) =>
  symlinkat([...job.split(' '), '--files0-from', '-'], { input: bytes(input) });
const refused = (cause) => ({ status: 2, stdout: '', stderr: expect.stringContaining(cause) });
const CHANGING = ['--unlink', '--audit --remove', '--make-relative'];

test('an empty --files0-from file names nothing, for every job', async () => {
  const entries = [`abs -> ${process.cwd()}/x`, 'l -> x'];
  plant(entries);
  expect(await run('--list', '')).toEqual({ ...SILENT, stdout: '[]\n' });
  for (const job of ['--audit', ...CHANGING]) expect(await run(job, '')).toEqual(SILENT);
  expect(tree()).toEqual(entries);
});

test('--files0-from reads names as bytes, and the job works on only those names', async () => {
  plant(['-v -> x', 'a\nb -> x', 'd/l -> x', 'other -> x', '\xff -> x']);
  const { status, raw } = await run('--audit --print0', '-v\0a\nb\0\xff\0d');
  expect([status, raw]).toEqual([1, bytes('./-v\0a\nb\0d/l\0\xff\0')]);
  expect((await run('--unlink -v', '-v\0a\nb\0\xff\0\r\n')).stdout).toMatch(/\n3 removed\n$/);
  expect(tree()).toEqual(['d/l -> x', 'other -> x']);
});

test('the --files0-from file is opened from the working directory, and its names start at -C', async () => {
  const absolute = `${process.cwd()}/d/x`;
  plant([`d/a -> ${absolute}`, `d/b -> ${absolute}`, 'd/names = b\0', 'names = a\0']);
  expect(await symlinkat(['-C', 'd', '--make-relative', '--files0-from', 'names'])).toEqual(SILENT);
  expect(tree('d')).toEqual(['a -> x', `b -> ${absolute}`, 'names = b\0']);
});

test.each(CHANGING)(
  '%s --files0-from refuses a last name that may have been cut short',
  async (job) => {
    const entries = ['a -> x', 'b -> x', 'bb -> x'];
    plant(entries);
    expect(await run(job, 'a\0b')).toEqual(refused('name 2, at byte 3: it does not end in NUL'));
    expect(await run(job, 'a\nb\n')).toEqual(refused('it has line ends and no NUL'));
    expect(tree()).toEqual(entries);
  },
);

test('--unlink --files0-from refuses a last name that ends in a line end and not in NUL', async () => {
  plant(['a -> x', 'b -> x']);
  expect([await run('--unlink', 'a\0b\n'), tree()]).toEqual([
    refused('name 2, at byte 3: it does not end in NUL'),
    ['a -> x', 'b -> x'],
  ]);
});

test('a listing with --files0-from takes a line end as part of a name only if a NUL ends it', async () => {
  plant(['a\nb -> x']);
  for (const input of ['a\nb', 'a\nb\n', 'a\r\n', 'name\n'.repeat(2000)]) {
    expect(await run('--audit', input)).toEqual(
      refused('standard input: it has line ends and no NUL'),
    );
  }
  expect((await run('--list --depth 0', 'a\nb\0')).stdout).toContain('"a\\nb"');
  expect(await run('--list', 'gone')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('ENOENT'),
  });
});

test.each([
  ['an empty name', 'a\0\0', 'name 2, at byte 3: it is empty'],
  ['a byte-order mark', '\xef\xbb\xbfa\0', 'byte-order mark'],
  ['too many names', 'a\0'.repeat(2_000_001), 'more than 2000000 names'],
])('a --files0-from file with %s is refused', async (_, input, cause) => {
  plant(['a -> x']);
  expect([await run('--unlink', input), tree()]).toEqual([refused(cause), ['a -> x']]);
});

test('a --files0-from file that is missing is refused', async () => {
  expect(await symlinkat(['--list', '--files0-from', 'gone'])).toEqual(
    refused('gone: no such file'),
  );
});
