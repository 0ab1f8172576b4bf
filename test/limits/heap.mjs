// Runs one call of a given shape and size under a small heap.
import { inChild } from '../support/child.mjs';

export const heapOf = (size) => `--max-old-space-size=${size}`;
export const IN_MEMORY = 'mkdir -p m && mount -t tmpfs -o nr_inodes=0 none m && cd m';
export const unshare = process.getuid() === 0 ? 'unshare -m' : 'unshare -Urm';
export const TOO_SMALL = /heap of 256 MiB is too small.*nothing was changed/;

/** One real run. Gives 'whole' or 'absent', and anything else is a fault. */
export async function attempt({ api, data: { count, job }, fs }) {
  const { execSync } = process.getBuiltinModule('node:child_process');
  const { perDirectory = 500, length = 20, below = '', old, options, undo, list } = job;
  const { oldLength = length, letter = 'x', asUrls } = job;
  const { pathToFileURL } = process.getBuiltinModule('node:url');
  const flat = (text) => Buffer.from(text).toString();
  const filler = `/${letter}${'x'.repeat(198)}`;
  const linkAt = (i, prefix) => ({
    path: flat(`d${Math.floor(i / perDirectory)}/${below}link-${i}`),
    target: flat(`${prefix}${i}`.padEnd(prefix === 'old' ? oldLength : length, filler)),
  });
  const given = (link) => (asUrls ? { ...link, path: pathToFileURL(link.path) } : link);
  const listOf = (prefix) => Array.from({ length: count }, (_, i) => given(linkAt(i, prefix)));
  for (let i = 0; old && i < count; i++) {
    const { path, target } = linkAt(i, 'old');
    if (i % perDirectory === 0) fs.mkdirSync(path.replace(/[^/]*$/, ''), { recursive: true });
    if (old === 'files') fs.writeFileSync(path, '');
    else fs.symlinkSync(target, path);
  }
  const found = (...test) => Number(execSync(`find . -mindepth 1 ${test.join(' ')} | wc -l`));
  const entries = found();
  const onProgress = (done, total) => {
    if (undo && done === total) throw Object.assign(new Error(), { code: 'undone' });
  };
  const all = { parents: true, onProgress, ...options };
  if (all.owner) all.owner = { uid: process.getuid() };
  const call = list
    ? api.listSymlinks('.')
    : old === 'listed'
      ? api.updateSymlinks(listOf('old'), listOf('new'), all)
      : api.ensureSymlinks(listOf('new'), all);
  const code = await call.then(
    () => 'ok',
    (error) => error.code ?? (error.errors ? 'at fault' : String(error)),
  );
  const made = found('-lname "*new*"');
  const wanted = undo ? 'undone' : all.parents ? 'ok' : 'at fault';
  if (code !== wanted && code !== 'ERR_OUT_OF_RANGE') return code;
  if (code === 'ok') return list || made === count ? 'whole' : `only ${made}`;
  if (made > 0 || found() !== entries) return `${code}, and half written`;
  return code === 'ERR_OUT_OF_RANGE' ? 'absent' : 'whole';
}

export const attemptUnder = (heap, count, { share, ...job }) =>
  inChild(attempt, { flags: [heapOf(heap)], mount: IN_MEMORY, share, data: { count, job } });

export const ALONE = { perDirectory: 1 };
export const DEEP = { ...ALONE, below: `${'n'.repeat(250)}/`.repeat(14) };
export const AFTER_WRITING = { ordered: false, durable: true };
export const BACKUPS = { old: 'files', options: { backup: true } };
export const REPOINTS = { old: 'links', options: { replace: true } };

/** Each shape of call, with a number of links that a 48 MiB heap must take. */
export const SHAPES = [
  ['new links', 90_000, {}],
  ['repointed links, undone', 70_000, { ...REPOINTS, undo: true }],
  ['new directories, unordered and durable', 20_000, { ...ALONE, options: AFTER_WRITING }],
  [
    'new directories, unordered and durable, undone',
    20_000,
    { ...ALONE, options: AFTER_WRITING, undo: true },
  ],
  ['deep directories of long names, undone', 1500, { ...DEEP, undo: true }],
  ['deep directories, durable', 1500, { ...DEEP, options: AFTER_WRITING, undo: true }],
  ['deep directories of 30 names', 500, { ...ALONE, below: `${'n'.repeat(30)}/`.repeat(30) }],
  ['directories with an owner', 18_000, { ...ALONE, options: { owner: true } }],
  ['backups', 15_000, { ...BACKUPS, undo: true }],
  ['backups in many directories', 8000, { ...BACKUPS, ...ALONE }],
  ['backups in deep directories', 2400, { ...BACKUPS, below: DEEP.below }],
  ['paths that are not ASCII', 20_000, { below: `€${'n'.repeat(250)}/` }],
  ['targets that are not ASCII', 2600, { length: 2000, letter: '€' }],
  ['old targets that are not ASCII', 4500, { ...REPOINTS, oldLength: 2000, letter: '€' }],
  ['paths as URLs', 35_000, { asUrls: true }],
  ['an update, undone', 30_000, { old: 'listed', undo: true }],
  ['an update in many directories, undone', 11_000, { ...ALONE, old: 'listed', undo: true }],
  ['checked links', 22_000, { options: { relative: 'literal', contained: true } }],
  ['long relative targets', 1500, { length: 3000, options: { relative: true } }],
  ['links at fault', 20_000, { options: { parents: false } }],
  ['dangling links in a listing', 25_000, { old: 'links', list: true }],
];
