import fsExtra from 'fs-extra';
import koffi from 'koffi';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import symlinkDir from 'symlink-dir';
import { ensureSymlinks, ensureSymlinksSync, symlinkat, symlinkatSync } from 'symlinkat';

const libcSymlinkat = koffi.load('libc.so.6').func('int symlinkat(const char*, int, const char*)');

const viaSymlinkDir = ({ absolute }) =>
  Promise.all(absolute.map(({ target, path }) => symlinkDir(target, path)));

function viaSymlinkDirSync({ absolute }) {
  for (const { target, path } of absolute) symlinkDir.sync(target, path);
}

function viaFsExtra({ absolute }) {
  for (const { target, path } of absolute) fsExtra.ensureSymlinkSync(target, path);
}

const viaBatch = ({ links, plain }) => ensureSymlinks(links, { dir: plain });

const viaFloor =
  (task) =>
  ({ programs, root, links, directories }) => ({
    ownTime: Number(execFileSync(`${programs}/floor`, [root, links.length, directories, task])),
  });

/** Each makes the links of a workload. A C program reports its own time, leaving out its start. */
export const onEmptyTree = {
  'C loop': ({ programs, root, pairs }) => ({
    ownTime: Number(execFileSync(`${programs}/baseline`, [root], { input: pairs })),
  }),
  symlinkatSync({ links, fd }) {
    for (const { target, path } of links) symlinkatSync(target, fd, path);
  },
  'fs.symlinkSync'({ absolute }) {
    for (const { target, path } of absolute) fs.symlinkSync(target, path);
  },
  koffi({ links, fd }) {
    for (const { target, path } of links) libcSymlinkat(target, fd, path);
  },
  async 'symlinkat, one by one'({ links, fd }) {
    for (const { target, path } of links) await symlinkat(target, fd, path);
  },
  async 'fs.promises.symlink, one by one'({ absolute }) {
    for (const { target, path } of absolute) await fs.promises.symlink(target, path);
  },
  'symlinkat, Promise.all': ({ links, fd }) =>
    Promise.all(links.map(({ target, path }) => symlinkat(target, fd, path))),
  'fs.promises.symlink, Promise.all': ({ absolute }) =>
    Promise.all(absolute.map(({ target, path }) => fs.promises.symlink(target, path))),
  ensureSymlinks: viaBatch,
  'ensureSymlinks, confined': ({ links, confined }) => ensureSymlinks(links, { dir: confined }),
  ensureSymlinksSync: ({ links, plain }) => ensureSymlinksSync(links, { dir: plain }),
  'symlink-dir, Promise.all': viaSymlinkDir,
  'symlink-dir, sync': viaSymlinkDirSync,
  'fs-extra, sync': viaFsExtra,
  'floor: two C threads making': viaFloor('make'),
};

/** In an empty directory one listing stands in for the look-ups. One entry in each prevents that. */
export const besideOthers = { 'ensureSymlinks, beside other entries': viaBatch };

/** These run with every link already in place. */
export const onFullTree = {
  'unchanged: ensureSymlinks': viaBatch,
  'unchanged: symlink-dir, Promise.all': viaSymlinkDir,
  'unchanged: symlink-dir, sync': viaSymlinkDirSync,
  'unchanged: fs-extra, sync': viaFsExtra,
  'floor: two C threads reading': viaFloor('read'),
};
