import { MODES } from '../support/library.mjs';

/** The faults that send a confined call down each of its ways. */
export const KERNELS = {
  openat2: [],
  ENOSYS: ['openat2=ENOSYS'],
  EPERM: ['openat2=EPERM'],
  EAGAIN: ['openat2=EAGAIN'],
};
export const both = (kernels) => MODES.flatMap((mode) => kernels.map((kernel) => [mode, kernel]));

/** For each case and operation: the result or errno, and how the tree changed. */
export async function tryCases({ api, data, fs, plant, tree, withDirectory }) {
  const operations = {
    make: (dir, path) => api.symlinkat('../../made', dir, path),
    read: (dir, path) => api.readlinkat(dir, path),
    remove: (dir, path) => api.unlinkat(dir, path),
    open: (dir, path) => api.openDirectory(path, { dir }).then((opened) => opened.close()),
  };
  const results = [];
  const top = fs.mkdtempSync('top');
  let before;
  for (const { entries, under = '', root, calls } of data.cases) {
    before = undefined;
    for (const [operation, path] of calls) {
      if (!before) {
        fs.rmSync(top, { recursive: true });
        plant(entries, `${top}/${under}`);
        before = tree(top);
      }
      const run = (dir) => operations[operation](dir, path).catch((error) => error.code);
      const result = await withDirectory(`${top}/${root}`, { beneath: data.beneath }, run);
      const after = tree(top);
      const added = after.filter((entry) => !before.includes(entry) && !entry.endsWith('/'));
      const removed = before.filter((entry) => !after.includes(entry) && !entry.endsWith('/'));
      results.push([operation, path, result ?? 'ok', ...added, ...removed]);
      if (String(after) !== String(before)) before = undefined;
    }
  }
  return results;
}
