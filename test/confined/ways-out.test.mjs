// No member of `confinedFs` reaches outside. The members are read from the object itself, so one
// that has no row here fails the test.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { inChild, spawnBody } from '../support/child.mjs';
import { lib, withDirectory } from '../support/library.mjs';
import { asMac } from '../support/mounted.mjs';
import { plant } from '../support/tree.mjs';

const PATH = 'the path under test';
const WAY_IN = 'own/file';

/** The calls of each member. One with two paths is called with each as the path under test. */
const CALLS = {
  // These come first, while nothing inside has the name of something outside.
  existsSync: [[PATH]],
  access: [[PATH, 4]],
  appendFile: [[PATH, 'changed']],
  chmod: [[PATH, 0o777]],
  chown: [[PATH, -1, -1]],
  copyFile: [
    [PATH, 'own/copy'],
    [WAY_IN, PATH],
  ],
  lchown: [[PATH, -1, -1]],
  link: [
    [PATH, 'own/linked'],
    [WAY_IN, PATH],
  ],
  lstat: [[PATH]],
  lutimes: [[PATH, 1, 1]],
  mkdir: [[PATH], [PATH, { recursive: true }]],
  mkdtemp: [[PATH]],
  open: [
    [PATH, 'r'],
    [PATH, 'w'],
  ],
  readdir: [[PATH], [PATH, { recursive: true }]],
  readFile: [[PATH, 'utf8']],
  readlink: [[PATH]],
  realpath: [[PATH]],
  rename: [
    [PATH, 'own/moved'],
    [WAY_IN, PATH],
  ],
  rm: [[PATH, { recursive: true }]],
  rmdir: [[PATH], [PATH, { recursive: true }]],
  stat: [[PATH]],
  symlink: [['target', PATH]],
  truncate: [[PATH]],
  unlink: [[PATH]],
  utimes: [[PATH, 1, 1]],
  writeFile: [[PATH, 'changed']],
  createReadStream: [[PATH]],
  createWriteStream: [[PATH]],
};

/** The directory is `top/in`. No call is given the word "hidden", so it can only come from outside. */
const OUTSIDE = ['secret = hidden', 'hidden', 'link -> hidden', 'empty/', 'dir/hidden'];
const ENDS = ['', '/', '/.', '/..', '/secret', '/link', '/empty', '/dir', '/new'];
const STILL = [
  ...['..', 'way', 'absolute', 'own/../..', '../in-out', 'TOP', 'TOP/in-out', 'TOP/in/..'].flatMap(
    (start) => ENDS.map((end) => start + end),
  ),
  ...['last', 'last/', 'dangling', 'dangling/'],
];
const SWAPPED = [...ENDS.map((end) => `way${end}`).filter((path) => path !== 'way/..'), 'last'];

/** Returns the members that saw or changed something outside. */
async function findEscapes({ data, fs, lib, plant }) {
  const { CALLS, OUTSIDE, PATH, paths, handle, rounds } = data;
  const top = `${process.cwd()}/top`;
  const outsideNames = () => fs.readdirSync(top).filter((name) => name !== 'in');
  const statusesOf = (path) => {
    const status = fs.lstatSync(path, { bigint: true });
    const names = status.isDirectory() ? fs.readdirSync(path) : [];
    return [status, ...names.flatMap((name) => statusesOf(`${path}/${name}`))];
  };
  const look = () => {
    const all = outsideNames().flatMap((name) => statusesOf(`${top}/${name}`));
    all.push(fs.lstatSync(top, { bigint: true }));
    const text = all.map((each) => [each.ino, each.mode, each.size, each.mtimeNs, each.ctimeNs]);
    return { inodes: all.map(({ ino }) => Number(ino)), text: text.join() };
  };
  const replantOutside = () => {
    fs.chmodSync(top, 0o755);
    for (const name of outsideNames()) fs.rmSync(`${top}/${name}`, { recursive: true });
    plant([...OUTSIDE, ...OUTSIDE.map((entry) => `in-out/${entry}`)], top);
    // The clock of a file system is coarse, so a change must show in some other way too.
    for (const name of outsideNames()) fs.lutimesSync(`${top}/${name}`, 9, 9);
    return look();
  };
  const replantInside = () => {
    for (const name of ['copy', 'linked', 'moved']) {
      if (fs.lstatSync(`own/${name}`, { throwIfNoEntry: false })) {
        fs.rmSync(`own/${name}`, { recursive: true });
      }
    }
    if (!fs.existsSync('own/file')) plant(['own/file = own']);
    if (rounds > 1) return;
    for (const entry of [
      'way -> ..',
      `absolute -> ${top}`,
      'last -> ../secret',
      'dangling -> ../new',
    ]) {
      const name = entry.split(' ')[0];
      if (fs.lstatSync(name, { throwIfNoEntry: false })?.isSymbolicLink()) continue;
      fs.rmSync(name, { force: true, recursive: true });
      plant([entry]);
    }
  };

  process.chdir(`${top}/in`);
  const dir = handle && lib.openDirectorySync('.', handle);
  const api = dir ? lib.confinedFs(dir) : fs;
  const { finished } = process.getBuiltinModule('node:stream/promises');
  async function call(name, args, turn) {
    if (name.startsWith('create')) {
      const stream = api[name](...args);
      return stream.write ? finished(stream.end('changed')) : String(await stream.toArray());
    }
    if (name === 'existsSync') return api.existsSync(...args) && 'exists';
    let result = await [
      () => api[`${name}Sync`](...args),
      () => api.promises[name](...args),
      () => process.getBuiltinModule('node:util').promisify(api[name])(...args),
    ][turn % 3]();
    if (name === 'access') return 'exists';
    if (name === 'copyFile') return fs.readFileSync('own/copy', 'utf8');
    if (name !== 'open') return result;
    const opened = result;
    result = fs.fstatSync(opened.fd ?? opened);
    await (opened.fd ? opened.close() : fs.closeSync(opened));
    return result;
  }

  const escapes = new Set();
  let [before, turn] = [replantOutside(), 0];
  for (const [name, calls] of Object.entries(CALLS)) {
    for (let round = 0; round < rounds && !escapes.has(name); round++, turn++) {
      for (const [path, given] of paths.flatMap((path) => calls.map((given) => [path, given]))) {
        // The control is spared the paths with which it would reach beyond the test's own files.
        if (!dir && !/^(way\/[a-z]|last$)/.test(path)) continue;
        replantInside();
        const args = given.map((arg) => (arg === PATH ? path.replace('TOP', top) : arg));
        const result = await call(name, args, turn++).catch(() => undefined);
        const hasSeen =
          before.inodes.includes(result?.ino) ||
          (result === 'exists' ? /secret/.test(path) : /hidden/.test(result));
        if (hasSeen) escapes.add(name);
      }
      if (look().text === before.text) continue;
      escapes.add(name);
      before = replantOutside();
    }
  }
  await dir?.close();
  return [...escapes];
}

const search = (paths, handle, rounds, faults) => {
  plant(['top/in/own/']);
  const data = { CALLS, OUTSIDE, PATH, paths, handle, rounds };
  return inChild(findEscapes, { faults, data, flags: ['--no-deprecation'] });
};

/** Makes `way` and `last` by turns something inside, and links that lead out. */
function swap({ fs }) {
  process.chdir('top/in');
  const steps = [
    () => fs.renameSync('way', 'aside'),
    () => fs.symlinkSync('..', 'way'),
    () => fs.symlinkSync('../secret', 'spare'),
    () => fs.renameSync('spare', 'last'),
    () => fs.unlinkSync('way'),
    () => fs.renameSync('aside', 'way'),
    () => fs.mkdirSync('way/empty', { recursive: true }),
    () => fs.writeFileSync('spare', 'own', { flag: 'wx' }),
    () => fs.renameSync('spare', 'last'),
  ];
  for (let at = 0; ; at++) {
    try {
      steps[at % steps.length]();
    } catch {
      // The calls under test move these names too.
      for (const name of ['spare', 'aside']) fs.rmSync(name, { force: true, recursive: true });
    }
  }
}

async function whileSwapping(...args) {
  plant(['top/in/way/']);
  let swapper;
  const swapping = spawnBody(swap, { onStart: (child) => (swapper = child) });
  try {
    while (!fs.lstatSync('top/in/last', { throwIfNoEntry: false })) await new Promise(setImmediate);
    return await search(SWAPPED, ...args);
  } finally {
    swapper.kill('SIGKILL');
    expect((await swapping).status).toBe('SIGKILL');
  }
}

const OLD_KERNEL = ['openat2,fchmodat2,faccessat2=ENOSYS'];
const KINDS = [{ beneath: true }, { root: true }].flatMap((handle) =>
  (asMac ? [[]] : [[], OLD_KERNEL]).map((faults) => [handle, faults]),
);

test('each member that takes a path has a row', async () => {
  const confined = await withDirectory('.', { beneath: true }, lib.confinedFs);
  const isRefused = (name) => {
    try {
      confined[name]();
    } catch (error) {
      return error.code === 'ENOTSUP';
    }
  };
  const takesPath = (name) =>
    typeof confined[name] === 'function' && confined[name] !== fs[name] && name !== 'openAsBlob';
  const names = Object.keys(confined).filter((name) => takesPath(name) && !isRefused(name));
  const rowOf = (name) => (name in CALLS ? name : name.replace(/Sync$/, ''));
  expect(new Set(names.map(rowOf))).toEqual(new Set(Object.keys(CALLS)));
});

test.for(KINDS)('no path leads out of %j, with faults %j', async ([handle, faults]) => {
  expect(await search(STILL, handle, 1, faults)).toEqual([]);
});

test.for(KINDS.slice(0, asMac ? 1 : 2))(
  'no swap leads out of %j, with faults %j',
  async ([handle, faults]) => {
    expect(await whileSwapping(handle, Number(process.env.ROUNDS ?? 6), faults)).toEqual([]);
  },
);

test('each member of node:fs is caught, with the links at rest and while they are swapped', async () => {
  expect(await search(STILL, undefined, 1)).toEqual(Object.keys(CALLS));
  fs.rmSync('top', { recursive: true });
  expect(await whileSwapping(undefined, 2000)).toEqual(Object.keys(CALLS));
});
