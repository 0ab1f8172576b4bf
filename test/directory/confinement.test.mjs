import { describe, expect, test } from 'vitest';
import { inChild, needMounts } from '../support/child.mjs';
import { errorOf, lib, MODES, times, withDirectory } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { asMac, notOnMac } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';
import { both, KERNELS, tryCases } from './confined.mjs';

const TREE = [
  'outside/l -> secret',
  ...[
    'l -> t',
    'd/l -> t',
    'd/e/l -> t',
    'file',
    'in -> d',
    'deep -> d/e/',
    'd/up -> ..',
    'd/out -> ../../outside',
    'out -> ../outside',
    'back -> ../root',
    'abs -> /',
    'dangling -> gone',
    'hop -> hop2',
    'hop2 -> ../outside/missing',
    'loop -> loop',
    'c0 -> d',
    ...times(40, (i) => `c${i + 1} -> c${i}`),
  ].map((entry) => `root/${entry}`),
];

// A directory's path, and where it leads or why it cannot.
const PARENTS = [
  ['', ''],
  ['./', ''],
  ['d/', 'd/'],
  ['d//./e/', 'd/e/'],
  ['d/../', ''],
  ['d/e/../../d/', 'd/'],
  ['in/', 'd/'],
  ['deep/../', 'd/'],
  ['d/up/', ''],
  ['c15/', 'd/'],
  ['../', 'EXDEV'],
  ['../outside/', 'EXDEV'],
  ['../root/', 'EXDEV'],
  ['d/../../outside/', 'EXDEV'],
  ['/', 'EXDEV'],
  ['out/', 'EXDEV'],
  ['d/out/', 'EXDEV'],
  ['back/', 'EXDEV'],
  ['abs/', 'EXDEV'],
  ['d/up/../', 'EXDEV'],
  ['hop/', 'EXDEV'],
  ['out//', 'EXDEV'],
  ['gone/', 'ENOENT'],
  ['gone/../', 'ENOENT'],
  ['dangling/', 'ENOENT'],
  ['file/', 'ENOTDIR'],
  ['file/../', 'ENOTDIR'],
  ['loop/', 'ELOOP'],
  ['c40/', 'ELOOP'],
  [`${'n'.repeat(256)}/`, 'ENAMETOOLONG'],
  ['./'.repeat(2048), 'ENAMETOOLONG'],
];

// A whole path, and what make, read and remove give.
const ENDINGS = [
  ...['..', '../', '..//', 'd/../..', 'out/.', 'out/..', '/'].map((path) => [
    path,
    'EXDEV',
    'EXDEV',
    'EXDEV',
  ]),
  ...['.', './', 'd/.', 'd/..', 'd/../', 'in/.', 'd/'].map((path) => [
    path,
    'EEXIST',
    'EINVAL',
    asMac && path !== 'd/' ? 'EPERM' : 'EISDIR',
  ]),
  ['in/', 'EEXIST', 'EINVAL', 'ENOTDIR'],
  ['out/', 'EEXIST', 'EXDEV', 'ENOTDIR'],
  ['hop//', 'EEXIST', 'EXDEV', 'ENOTDIR'],
  ['file/', 'EEXIST', 'ENOTDIR', 'ENOTDIR'],
  ['new/', 'ENOENT', 'ENOENT', 'ENOENT'],
  ['', 'ENOENT', 'ENOENT', 'ENOENT'],
];

describe.each(both(Object.keys(KERNELS)))('a handle with beneath, %s, %s', (mode, kernel) => {
  const faults = KERNELS[kernel];

  test("making, reading and removing a link stay beneath the handle's directory", async () => {
    const expected = [
      ...PARENTS.flatMap(([parent, where]) => {
        const inside = !where.startsWith('E');
        return [
          [
            'make',
            `${parent}new`,
            ...(inside ? ['ok', `root/${where}new -> ../../made`] : [where]),
          ],
          ['read', `${parent}l`, inside ? 't' : where],
          ['remove', `${parent}l`, ...(inside ? ['ok', `root/${where}l -> t`] : [where])],
        ];
      }),
      ...ENDINGS.flatMap(([path, ...codes]) =>
        ['make', 'read', 'remove'].map((operation, i) => [operation, path, codes[i]]),
      ),
      ['make', 'out', 'EEXIST'],
      ['read', 'out', '../outside'],
      ['remove', 'out', 'ok', 'root/out -> ../outside'],
      ['open', 'out', 'EXDEV'],
      ['open', 'd/up', 'ok'],
    ];
    const cases = [{ entries: TREE, root: 'root', calls: expected }];
    expect(await inChild(tryCases, { mode, faults, data: { cases, beneath: true } })).toEqual(
      expected,
    );
  });

  test('a nosymfollow mount is honoured', async (context) => {
    notOnMac('needs a mount option that only Linux has');
    needMounts(context);
    const mount = 'mkdir m && mount -t tmpfs -o nosymfollow none m';
    const body = ({ api, codeOf, plant, withDirectory }) => {
      plant(['m/d/', 'm/in -> d']);
      return withDirectory('.', { beneath: true }, (dir) =>
        codeOf(api.symlinkat('t', dir, 'm/in/l')),
      );
    };
    expect(await inChild(body, { mode, faults, mount })).toBe('ELOOP');
  });

  test('. and .. need search permission', async () => {
    const body = ({ api, codeOf, fs, withDirectory }) => {
      fs.mkdirSync('closed', 0o600);
      return withDirectory('.', { beneath: true }, (dir) =>
        Promise.all(
          ['closed/../l', 'closed/./l', 'closed/.'].map((path) =>
            codeOf(api.symlinkat('t', dir, path)),
          ),
        ),
      );
    };
    expect(await inChild(body, { mode, faults, unprivileged: true })).toEqual(
      Array(3).fill('EACCES'),
    );
  });
});

test.each(MODES)(
  'beneath still confines when openat2 starts to answer ENOSYS after a first success, %s',
  async (mode) => {
    plant(['d/']);
    const body = ({ api, codeOf, withDirectory }) =>
      withDirectory('.', { beneath: true }, async (dir) => [
        await codeOf(api.symlinkat('t', dir, 'd/first')),
        await codeOf(api.symlinkat('t', dir, 'd/second')),
        await codeOf(api.symlinkat('t', dir, 'd/../../third')),
      ]);
    expect(await inChild(body, { mode, faults: ['openat2@2+=ENOSYS'] })).toEqual([
      'ok',
      'ok',
      'EXDEV',
    ]);
  },
);

test('a path that leaves a confined handle is a PathEscapeError that says so', async () => {
  const error = await withDirectory('.', { beneath: true }, (dir) =>
    errorOf(lib.symlinkat('t', dir, '../l')),
  );
  expect(error).toBeInstanceOf(lib.PathEscapeError);
  expect(error.message).toMatch(/^EXDEV: cannot make link '..\/l' -> 't': the path leaves/);
});

test('beneath never follows a magic link of /proc', async () => {
  needs('proc');
  const body = ({ api, codeOf, withDirectory }) =>
    withDirectory('/proc/self', { beneath: true }, (dir) =>
      codeOf(api.symlinkat('t', dir, 'cwd/l')),
    );
  expect([await inChild(body), await inChild(body, { faults: KERNELS.ENOSYS })]).toEqual([
    asMac ? 'EXDEV' : 'ELOOP',
    'EXDEV',
  ]);
  expect(tree()).toEqual([]);
});

test('without openat2, beneath gives up with ELOOP on a tree that is built to slow its walk', async () => {
  notOnMac('needs a target of over 1,023 bytes');
  const deep = 'x/'.repeat(400);
  plant([`${deep}y/`, `${deep}slow -> ${'y/../'.repeat(400)}`]);
  const body = ({ api, codeOf, data, withDirectory }) =>
    withDirectory('.', { beneath: true }, (dir) => codeOf(api.symlinkat('t', dir, data)));
  expect(await inChild(body, { mode: 'sync', faults: KERNELS.ENOSYS, data: `${deep}slow/l` })).toBe(
    'ELOOP',
  );
});
