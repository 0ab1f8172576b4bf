// Random calls of every member on random trees, made by `confinedFs` and by `node:fs`.
import fc from 'fast-check';
import { createRequire } from 'node:module';
import { inChild } from '../support/child.mjs';
import { nested, oddPath, randomTree, seeded } from '../support/random.mjs';
import { plant } from '../support/tree.mjs';

const pick = (...values) => fc.constantFrom(...values);
/** Every tree has these, so that each member often succeeds. */
const SURE_ENTRIES = ['dir/file = text', 'empty/', 'file = more text', 'link -> dir/file'];
const short = pick(
  ...'a b c a/ b/ a/b a/a new new new new/ a/new/er'.split(' '),
  ...'dir dir/file dir/new empty empty/ file file file/ link link'.split(' '),
  '',
);
const mode = pick(0o700, 0o644, '755', 0o1600);
const encoding = pick(undefined, 'utf8', 'buffer', { encoding: 'hex' });
const flag = pick(undefined, 'r+', 'w', 'wx', 'a+');
const maybe = pick(undefined, true, false);
const data = pick('text', Buffer.from('bytes'), '');
const time = pick(1000.5, '2000', new Date(3_000_250), new Date(-4000));

/** The arguments of each member, for a given kind of path. */
export const argumentsFor = (path, id) => ({
  access: [path, pick(undefined, 0, 1, 2, 4)],
  appendFile: [path, data, pick(undefined, 'latin1', { mode: 0o600 }, { flag: 'ax' })],
  chmod: [path, mode],
  chown: [path, id, id],
  copyFile: [path, path, pick(undefined, 1, 2)],
  lchown: [path, id, id],
  link: [path && fc.oneof(path, pick('file')), path && fc.oneof(path, pick('new'))],
  lstat: [path, fc.record({ bigint: maybe, throwIfNoEntry: maybe })],
  lutimes: [path, time, time],
  mkdir: [path, pick(undefined, 0o700, { recursive: true }, { recursive: true, mode: 0o750 })],
  mkdtemp: [path, pick(undefined, 'buffer')],
  open: [path, flag, pick(undefined, 0o600)],
  readdir: [path, fc.oneof(encoding, fc.record({ withFileTypes: maybe, recursive: maybe }))],
  readFile: [path, pick(undefined, 'utf8', { encoding: 'hex', flag: 'a+' })],
  readlink: [path, encoding],
  realpath: [path, encoding],
  rename: [path, path],
  rm: [
    path,
    pick(undefined, { force: true }, { recursive: true }, { recursive: true, force: true }),
  ],
  rmdir: [path],
  stat: [path, fc.record({ bigint: maybe, throwIfNoEntry: maybe })],
  symlink: [path, path],
  truncate: [path, pick(undefined, 2, 20)],
  unlink: [path],
  utimes: [path, time, time],
  writeFile: [path, data, fc.record({ flag, flush: maybe })],
});

export function drawCases(count, { root }) {
  const relative = fc.oneof(oddPath, short, short);
  const path = root
    ? fc.oneof(
        relative,
        relative,
        relative.map((text) => `/${text}`),
      )
    : relative;
  const members = Object.entries(argumentsFor(path, root ? pick(-1, 0, 7) : pick(-1, 7)));
  const call = fc.oneof(
    ...members.map(([name, args]) =>
      fc.tuple(fc.constant(name), pick('sync', 'callback', 'promise'), fc.tuple(...args)),
    ),
  );
  const calls = fc.array(call, { minLength: 25, maxLength: 25 });
  const cases = fc.sample(fc.tuple(randomTree(path.filter(Boolean)), calls), seeded(count));
  return cases.map(([entries, drawn]) => [[...entries, ...SURE_ENTRIES], drawn]);
}

/** Gives, for each case, what each call gave and then the tree: first ours, and then Node's. */
async function makeCalls({ data: { cases, handle, under, koffi }, fs, lib }) {
  const { dirname, resolve } = process.getBuiltinModule('node:path');
  const require = process.getBuiltinModule('node:module').createRequire(koffi);
  const libc = handle.root && require(koffi).load('libc.so.6');
  const [chroot, fchdir] = ['int chroot(const char*)', 'int fchdir(int)'].map(
    (call) => libc && libc.func(call),
  );
  const [home, realRoot] = [process.cwd(), fs.openSync('/')];
  const attempt = (action) => {
    try {
      return action();
    } catch {
      return undefined;
    }
  };

  const brief = ({ mode, uid, gid, nlink, size, mtime }) => {
    const isDirectory = (Number(mode) & fs.constants.S_IFMT) === fs.constants.S_IFDIR;
    return [mode, uid, gid, nlink, isDirectory || size, mtime < 1e9 && Number(mtime)].join();
  };
  function entriesUnder(path) {
    fs.chmodSync(path, 0o700);
    return fs.readdirSync(path).flatMap((name) => {
      const [whole, status] = [`${path}/${name}`, fs.lstatSync(`${path}/${name}`)];
      if (status.isFile()) fs.chmodSync(whole, 0o600);
      const held = status.isFile()
        ? fs.readFileSync(whole)
        : status.isSymbolicLink() && fs.readlinkSync(whole);
      return [
        `${whole} ${brief(status)} ${held}`,
        ...(status.isDirectory() ? entriesUnder(whole) : []),
      ];
    });
  }

  /** The cases in which the manual says that the two differ. */
  function differsOnPurpose(name, [path, second]) {
    const isLink = (each) => attempt(() => fs.lstatSync(each).isSymbolicLink());
    // The imitation of a Mac reaches only the addon, so Node gives Linux's errno here.
    if (name === 'unlink' && process.env.AS_MAC) {
      return attempt(() => fs.statSync(path).isDirectory());
    }
    // Node 20 refuses an empty prefix by mistake.
    if (name === 'mkdtemp') return path === '';
    if (name === 'copyFile') return attempt(() => fs.statSync(path).isDirectory());
    if (name === 'rm') {
      return (
        /(^|\/)\.\.?\/*$|^\/+$/.test(path) ||
        (path.endsWith('/') && isLink(path.replace(/\/+$/, '')))
      );
    }
    const hasLinks = (top) =>
      fs
        .readdirSync(top, { withFileTypes: true })
        .some(
          (each) =>
            each.isSymbolicLink() || (each.isDirectory() && hasLinks(`${top}/${each.name}`)),
        );
    // Node joins the names as text, so it loses its way after a `..`.
    return (
      name === 'readdir' &&
      second?.recursive &&
      (path.includes('..') || (attempt(() => hasLinks(path)) ?? true))
    );
  }

  async function outcomeOf(api, [name, form, args], top) {
    let result;
    try {
      if (form === 'sync') result = api[`${name}Sync`](...args);
      else if (form === 'promise') result = await api.promises[name](...args);
      else {
        const given = args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
        result = await new Promise((done, fail) =>
          api[name](...given, (error, value) => (error ? fail(error) : done(value))),
        );
      }
    } catch (error) {
      return { code: error.code };
    }
    if (name === 'open') {
      const status = brief(fs.fstatSync(result.fd ?? result));
      const wrote = attempt(() => fs.writeSync(result.fd ?? result, 'x'));
      await (result.fd ? result.close() : fs.closeSync(result));
      return [result.constructor.name, status, wrote];
    }
    if (name === 'mkdtemp') {
      const status = brief(api.statSync(result));
      api.rmdirSync(result);
      return [typeof result, String(result).slice(0, -6), status];
    }
    if (/stat$/.test(name)) {
      return (
        result && [result.constructor.name, Object.keys(result), typeof result.ino, brief(result)]
      );
    }
    if (name === 'readdir') {
      const names = result.map((each) =>
        each.isFile ? [each.parentPath, each.name, each.isFile(), each.isDirectory()].join() : each,
      );
      return args[1]?.recursive ? names.sort() : names;
    }
    if (name === 'mkdir') return result && resolve(top, result).replace(top, '');
    if (name !== 'realpath') return result;
    return [
      typeof result,
      Buffer.from(result, args[1]?.encoding)
        .toString()
        .replace(handle.root ? '' : dirname(top), ''),
    ];
  }

  const results = [];
  for (const [at, calls] of cases.entries()) {
    const [ourTop, theirTop] = ['ours', 'theirs'].map((side) => `${home}/${side}/${at}/${under}`);
    const dir = lib.openDirectorySync(ourTop, handle);
    const confined = lib.confinedFs(dir);
    const enter = () => {
      process.chdir(theirTop);
      if (handle.root && chroot('.')) throw new Error('cannot chroot');
      process.chdir('.');
    };
    const leave = () => handle.root && (fchdir(realRoot) || chroot('.'));
    let isCutShort = false;
    for (const call of calls) {
      // Once the top may not be searched, the test cannot enter it.
      if ((isCutShort = !(fs.statSync(theirTop).mode & 0o100))) break;
      enter();
      const isSkipped = differsOnPurpose(call[0], call[2]);
      leave();
      if (isSkipped) continue;
      const ours = await outcomeOf(confined, call, handle.root ? '/' : ourTop);
      if (ours?.code === 'EXDEV' && !handle.root) {
        results.push({ at, call, ours, theirs: ours });
        // A recursive mkdir makes what it can before it meets the way out.
        if ((isCutShort = call[0] === 'mkdir')) break;
        continue;
      }
      // The `rmSync` of Node 24 takes a path through a file for a missing one. Its `rm` does not.
      if (call[0] === 'rm' && ours?.code === 'ENOTDIR') call[1] = 'promise';
      enter();
      results.push({
        at,
        call,
        ours,
        theirs: await outcomeOf(fs, call, handle.root ? '/' : theirTop),
      });
      leave();
    }
    dir.closeSync();
    const [ours, theirs] = [ourTop, theirTop].map((top) => {
      fs.chmodSync(top, 0o700);
      process.chdir(top);
      return entriesUnder('.');
    });
    if (!isCutShort) results.push({ at, ours, theirs });
    process.chdir(home);
  }
  fs.closeSync(realRoot);
  return results;
}

export async function compare(count, handle, options) {
  const cases = drawCases(count, handle);
  const under = handle.root ? 'root' : nested('n');
  const plantAll = ({ data, plant }) =>
    data.trees.forEach((entries, at) =>
      ['ours', 'theirs'].forEach((side) => plant(entries, `${side}/${at}/${data.under}`)),
    );
  const trees = cases.map(([entries]) => entries);
  if (options.unprivileged) await inChild(plantAll, { unprivileged: true, data: { trees, under } });
  else plantAll({ data: { trees, under }, plant });
  const koffi = createRequire(import.meta.url).resolve('koffi');
  const results = await inChild(makeCalls, {
    ...options,
    data: { cases: cases.map(([, calls]) => calls), handle, under, koffi },
  });
  return results.map((result) => ({ ...result, tree: trees[result.at] }));
}
