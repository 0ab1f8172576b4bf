import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { apiFor, codeOf, lib, MODES, times } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { asMac, LONGEST_PATH } from '../support/mounted.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';

const { AT_FDCWD } = lib;

describe.each(MODES)('%s', (mode) => {
  const { readlinkat, symlink, unlinkat } = apiFor(mode);

  test('symlink takes paths and targets as strings, bytes or URLs', async () => {
    needs('byteNames');
    const here = pathToFileURL(`${process.cwd()}/`);
    await symlink('é', 'text');
    await symlink(new Uint8Array([0, 0xff, 0xfe, 0]).subarray(1, 3), bytes('\xff'));
    await symlink(new URL('file:///a%20b'), new URL('url', here));
    await symlink('t', new URL('u%FE', here));
    expect(tree()).toEqual(['text -> \xc3\xa9', 'url -> /a b', 'u\xfe -> t', '\xff -> \xff\xfe']);
  });

  test('symlink and readlinkat keep a target whole, wherever its multi-byte characters fall', async () => {
    for (let length = 170; length < 210; length++) {
      const target = `${'x'.repeat(length)}😀é`;
      await symlink(target, `l${length}`);
      expect(await readlinkat(AT_FDCWD, `l${length}`)).toBe(target);
    }
  });

  test('readlinkat returns a string or a Buffer, as encoding asks', async () => {
    plant(['l -> a\xff', `long -> ${'t'.repeat(LONGEST_PATH)}`, 'file']);
    expect(await readlinkat(AT_FDCWD, 'l')).toBe('a\ufffd');
    expect(await readlinkat(AT_FDCWD, 'l', { encoding: 'buffer' })).toEqual(bytes('a\xff'));
    expect(await readlinkat(AT_FDCWD, 'l', 'buffer')).toEqual(bytes('a\xff'));
    expect(await readlinkat(AT_FDCWD, 'l', 'utf8')).toBe('a\ufffd');
    expect(await readlinkat(AT_FDCWD, 'long', { encoding: 'utf8' })).toHaveLength(LONGEST_PATH);
    await expect(readlinkat(AT_FDCWD, 'file')).rejects.toThrow(/^EINVAL.*not a symbolic link/);
  });

  test('unlinkat removes a link or a file, never a directory', async () => {
    plant(['dir/', 'file', 'link -> dir']);
    expect(await unlinkat(AT_FDCWD, 'link')).toBeUndefined();
    await unlinkat(AT_FDCWD, 'file');
    await expect(unlinkat(AT_FDCWD, 'dir')).rejects.toMatchObject({
      code: asMac ? 'EPERM' : 'EISDIR',
      message: expect.stringContaining('it is a directory'),
    });
    expect(tree()).toEqual(['dir/']);
  });
});

test('a Buffer given to symlink may be reused as soon as the call is made', async () => {
  const name = Buffer.from('l00');
  const calls = times(50, (i) => {
    name.write(String(i + 10), 1);
    return lib.symlink(name, name);
  });
  await Promise.all(calls);
  expect(tree()).toEqual(times(50, (i) => `l${i + 10} -> l${i + 10}`));
});

test('each of many mixed calls in flight gets its own result', async () => {
  plant(times(200, (i) => [`r${i} -> \xff${i}`, `u${i}`]).flat());
  const results = times(200, (i) =>
    Promise.all([
      lib.readlinkat(AT_FDCWD, `r${i}`, { encoding: 'buffer' }),
      codeOf(lib.symlink('é', i % 2 ? `r${i}` : `new${i}`)),
      lib.unlinkat(AT_FDCWD, `u${i}`),
    ]),
  );
  const expected = (i) => [bytes(`\xff${i}`), i % 2 ? 'EEXIST' : 'ok', undefined];
  expect(await Promise.all(results)).toEqual(times(200, expected));
  expect(fs.readlinkSync('new198')).toBe('é');
  expect(tree()).toHaveLength(300);
});
