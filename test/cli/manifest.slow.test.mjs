import { expect, test } from 'vitest';
import { shell, SILENT } from '../support/command.mjs';

test.each([
  ['symlinkat --from gone', 'gone: no such file'],
  ['symlinkat --from .', 'it is a directory'],
  ['symlinkat --from - < .', 'it is a directory'],
  ['symlinkat --from /dev/zero', 'larger than 256 MiB'],
  ['symlinkat -0 --from - < /dev/zero', 'larger than 256 MiB'],
  ['truncate -s 1T big; symlinkat --from big', 'larger than 256 MiB'],
  ["symlinkat -0 --from <(yes a | tr '\\n' '\\0' | head -c 8000004)", 'more than 2000000 links'],
  [`symlinkat --from <(echo {; seq -f '"%.0f":"t",' 2000001)`, 'more than 2000000 links'],
  [
    `symlinkat --from <(echo [; yes '{"path":"a","target":"b"},' | head -n 2000001)`,
    'more than 2000000 links',
    // Its text is the longest. With less room, the heap is what the command blames.
    450,
  ],
])('%s exits 2', async (script, cause, heap = 400) => {
  const { status, stderr } = await shell(script, {
    env: { NODE_OPTIONS: `--max-old-space-size=${heap}` },
  });
  expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
});

test('--null --from reproduces the links of /usr exactly', async () => {
  // A user who is not root cannot read all of /usr.
  const list = (root) => `find ${root} -type d ! -readable -prune -o -type l -printf '%l\\0%P\\0'`;
  const copy = (flag) =>
    shell(`mkdir -p copy; ${list('/usr')} | symlinkat -C copy -p --beneath -0 ${flag} --from -`);
  expect(await copy('')).toEqual(SILENT);
  const pairs = async (root) =>
    (await shell(list(root))).raw
      .toString('latin1')
      .match(/[^\0]*\0[^\0]*\0/g)
      .sort();
  expect(await pairs('copy')).toEqual(await pairs('/usr'));
  expect((await copy('--check')).status).toBe(0);
});
