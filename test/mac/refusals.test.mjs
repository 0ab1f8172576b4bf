// What the package says when a Mac refuses something that Linux would allow, or refuses otherwise.
import fs from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { codeOf, errorOf, lib, withDirectory } from '../support/library.mjs';
import { onlyInImitation } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

const messagesOf = async (...calls) =>
  (await Promise.all(calls.map(errorOf))).map(({ message }) => message);

test('a dry run foresees a directory that is immutable or protected, and no message blames the file system', async () => {
  onlyInImitation();
  const body = ({ api, errorOf, lib }) =>
    Promise.all(
      [
        api.ensureSymlink('t', 'l', { dryRun: true }),
        api.ensureSymlink('t', 'l'),
        api.symlinkat('t', lib.AT_FDCWD, 'l'),
      ].map(async (call) => (await errorOf(call)).message),
    );
  expect(await inChild(body, { faults: ['faccessat2,symlinkat=EPERM'] })).toEqual(
    Array(3).fill(expect.stringMatching(/^EPERM: .*immutable or protected by the system; chflags/)),
  );
  await inChild(({ api }) => api.ensureSymlinks([{ target: 't', path: 'l' }]), {
    faults: ['faccessat2=EPERM'],
  });
  expect(tree()).toEqual(['l -> t']);
});

test('a link that may not be read is named as a possible cause', async () => {
  onlyInImitation();
  plant(['l -> t']);
  fs.lutimesSync('l', 444, 444);
  expect(
    await messagesOf(
      lib.readlinkat(lib.AT_FDCWD, 'l'),
      lib.ensureSymlink('t', 'l'),
      lib.listSymlinks('.'),
    ),
  ).toEqual(Array(3).fill(expect.stringMatching(/^EACCES: .*or to read a link.*chmod -h/)));
});

test('a socket as dir gives ENOTSUP, and the message says so', async () => {
  onlyInImitation();
  // Node gives a child a socket as its standard input.
  const body = ({ api }) => api.symlinkat('t', 0, 'l').catch(({ message }) => message);
  expect(await inChild(body)).toMatch(/^ENOTSUP: .*is a pipe or a socket/);
});

test.for([{}, { beneath: true }])(
  'an open that loses a race to create a name is tried again, but not for ever, on %j',
  async (options) => {
    onlyInImitation();
    await withDirectory('.', options, async (dir) => {
      fs.closeSync(await lib.openat(dir, 'contended', 'w'));
      fs.closeSync(lib.openatSync(dir, 'also-contended', 'a'));
      if (options.beneath) await lib.confinedFs(dir).promises.writeFile('contended', 'text');
      expect(await codeOf(lib.openat(dir, 'hopeless', 'w'))).toBe('ENOENT');
    });
    expect(fs.readdirSync('.')).toEqual(['also-contended', 'contended']);
  },
);

test.for([
  ['O_SYMLINK', 1 << 26],
  ['O_NOFOLLOW_ANY', 1 << 27],
])('a confined handle refuses %s by name', async ([name, flag]) => {
  onlyInImitation();
  plant(['f', 'l -> f']);
  await withDirectory('.', { beneath: true }, async (dir) => {
    const { code, message } = await errorOf(lib.openat(dir, 'l', flag));
    expect([code, message]).toEqual(['ENOTSUP', expect.stringContaining(name)]);
    expect(await codeOf(lib.confinedFs(dir).promises.open('l', flag))).toBe('ENOTSUP');
  });
});

test('an errno that only libuv names has that name', async () => {
  onlyInImitation();
  const [errno] = [...getSystemErrorMap()].find(([, [name]]) => name === 'EHOSTDOWN');
  const body = ({ api, codeOf }) => codeOf(api.symlink('t', 'l'));
  expect(await inChild(body, { faults: [`symlink,symlinkat=${-errno}`] })).toBe('EHOSTDOWN');
});
