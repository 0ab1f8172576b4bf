import fs from 'node:fs';

/** What a program would do with `fs` alone: no checks, and no undo. */
export function plainLoop(links) {
  const made = new Set();
  for (const { path, target } of links) {
    const parent = path.slice(0, path.lastIndexOf('/') + 1) || '.';
    if (!made.has(parent)) {
      fs.mkdirSync(parent, { recursive: true });
      made.add(parent);
    }
    if (!fs.lstatSync(path, { throwIfNoEntry: false })) {
      fs.symlinkSync(target, path);
    } else if (fs.readlinkSync(path) !== target) {
      fs.symlinkSync(target, `${path}.new`);
      fs.renameSync(`${path}.new`, path);
    }
  }
}
