// Random calls of `openat` and `mkdirat` on random trees, made by the package or by `node:fs`.
import fc from 'fast-check';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { inChild } from '../support/child.mjs';
import { asMac } from '../support/mounted.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { replant } from '../support/tree.mjs';

const {
  O_APPEND,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOFOLLOW,
  O_NONBLOCK,
  O_RDWR,
  O_TRUNC,
  O_WRONLY,
} = fs.constants;
const [O_PATH, O_TMPFILE, UNKNOWN] = [0o10000000, 0o20000000 | O_DIRECTORY, 1 << 28];

export const STRING_FLAGS = 'r rs sr w wx xw a ax xa as sa'
  .split(' ')
  .flatMap((each) => [each, `${each}+`]);
const NUMERIC_FLAGS = [
  ...[0, O_DIRECTORY, O_WRONLY | O_TRUNC, O_CREAT, O_RDWR | O_CREAT | O_APPEND].flatMap((each) => [
    each,
    each | O_NOFOLLOW,
  ]),
  ...[O_EXCL, O_CREAT | O_EXCL, O_NONBLOCK, UNKNOWN, O_CREAT | UNKNOWN],
  ...(asMac ? [] : [O_PATH, O_PATH | O_NOFOLLOW, O_PATH | O_CREAT, O_TMPFILE | O_RDWR]),
];

/** With `mayBeAbsolute`, some paths and targets start at `/`, which only a chroot makes safe. */
export function drawCases(count, mayBeAbsolute) {
  const short = fc.constantFrom('a', 'b', 'c', 'a/', 'b/', 'a/b', 'new', 'new/', 'a/new/er');
  const relative = fc.oneof(oddPath, short);
  const path = mayBeAbsolute
    ? fc.oneof(
        relative,
        relative,
        relative.map((text) => `/${text}`),
        fc.constant('/'),
      )
    : relative;
  const flags = fc.oneof(fc.constantFrom(...STRING_FLAGS), fc.constantFrom(...NUMERIC_FLAGS));
  const mode = fc.constantFrom(undefined, 0o700, 0o100751);
  const call = fc.oneof(
    { weight: 3, arbitrary: fc.tuple(fc.constant('open'), path, flags, mode) },
    fc.tuple(fc.constant('mkdir'), path, fc.boolean(), mode),
  );
  // Chains of links that end nowhere are rare in a random tree.
  const chain = fc.constantFrom([], ['new -> n1', 'n1 -> ./n2'], ['new -> n1/', 'n1 -> n2']);
  const calls = fc.array(call, { minLength: 10, maxLength: 10 });
  return fc
    .sample(fc.tuple(randomTree(path), chain, calls), seeded(count))
    .map(([entries, more, calls]) => ({ entries: [...entries, ...more], calls }));
}

/** Gives, for each call, its errno or what it opened, and for each case the tree afterwards. */
async function makeCalls({ api, data, fs, withDirectory }) {
  const { handle, top, under, cases, koffi } = data;
  const require = process.getBuiltinModule('node:module').createRequire(koffi);
  const libc = handle === 'chroot' ? require(koffi).load('libc.so.6') : undefined;
  const [chroot, fchdir] = ['int chroot(const char*)', 'int fchdir(int)'].map((call) =>
    libc?.func(call),
  );
  const [home, realRoot] = [process.cwd(), fs.openSync('/')];
  const entriesUnder = (path) =>
    fs
      .readdirSync(path)
      .sort()
      .flatMap((name) => {
        const status = fs.lstatSync(`${path}/${name}`);
        const size = status.isFile() ? status.size : '';
        const entry = {
          ino: status.ino,
          text: `${path}/${name} ${status.mode.toString(8)} ${size}`,
        };
        return status.isDirectory() ? [entry, ...entriesUnder(`${path}/${name}`)] : entry;
      });

  const results = [];
  for (const [at, { calls }] of cases.entries()) {
    const root = `${top}/${at}/${under}`;
    const usesFs = typeof handle === 'string';
    const opened = [];
    await withDirectory(root, usesFs ? {} : handle, async (dir) => {
      if (usesFs) process.chdir(root);
      if (chroot?.('.')) throw new Error('cannot chroot');
      for (const [name, path, how, mode] of calls) {
        let outcome = 'ok';
        try {
          if (name === 'open') {
            const fd = usesFs
              ? fs.openSync(path, how, mode)
              : await api.openat(dir, path, how, mode);
            // A write shows the access mode, and with the size also whether it appends.
            const wrote = await Promise.resolve()
              .then(() => fs.writeSync(fd, 'x'))
              .catch(({ code }) => code);
            outcome = { ino: fs.fstatSync(fd).ino, wrote };
            opened.push(fd);
          } else {
            const options = { recursive: how, ...(mode && { mode }) };
            await (usesFs ? fs.mkdirSync(path, options) : api.mkdirat(dir, path, options));
          }
        } catch (error) {
          outcome = error.code;
        }
        results.push({ at, call: [name, path, how, mode], outcome });
      }
      if (chroot && (fchdir(realRoot) || chroot('.'))) throw new Error('cannot leave the chroot');
    });
    process.chdir(`${home}/${top}/${at}`);
    const entries = entriesUnder('.');
    for (const { outcome } of results.slice(-calls.length)) {
      if (outcome.ino) {
        outcome.ino = entries.find(({ ino }) => ino === outcome.ino)?.text ?? 'no name';
      }
    }
    results.push({ at, tree: entries.map(({ text }) => text.replace(`./${under}/`, '')) });
    for (const fd of opened) fs.closeSync(fd);
    process.chdir(home);
  }
  fs.closeSync(realRoot);
  return results;
}

/** `handle` has the options of a handle, or is 'fs' or 'chroot' for calls of `node:fs`. */
export function outcomesOf(cases, handle, options) {
  const top = fs.mkdtempSync('top');
  const under = handle === 'chroot' || handle.root ? 'root' : nested('n');
  cases.forEach(({ entries }, at) => replant(entries, `${top}/${at}/${under}`));
  const koffi = createRequire(import.meta.url).resolve('koffi');
  return inChild(makeCalls, { ...options, data: { handle, top, under, cases, koffi } });
}

export const codesIn = (results) => [...new Set(results.map(({ outcome }) => outcome))];
