// How time, memory and the event loop fare as a job grows tenfold.
import fs from 'node:fs';
import { emptyDirectory, inNewProcess, median, printTable } from './measure.mjs';

const RUNS = 3;

/** One entry in a hundred is a link, and one in a hundred a directory. */
export function plantFiles(root, count) {
  emptyDirectory(root);
  for (let i = 0; i < count; i++) {
    const directory = `${root}/d${Math.floor(i / 100)}`;
    if (i % 100 === 0) fs.mkdirSync(directory);
    else if (i % 100 === 1) fs.symlinkSync('f2', `${directory}/l`);
    else fs.writeFileSync(`${directory}/f${i % 100}`, '');
  }
}

export function scale({ places }) {
  const root = `${places.tmpfs}/scale`;
  const rows = [];
  function measure(label, run) {
    const runs = Array.from({ length: RUNS }, run);
    const figures = ['length', 'time', 'peak', 'stall'].map((key) =>
      median(runs.map((each) => each[key])),
    );
    rows.push([label, ...figures.map((figure) => figure.toFixed(0))]);
  }
  const list = () => inNewProcess('large-job.mjs', root, 'list');
  for (const count of [100_000, 1_000_000]) {
    measure(
      'ensureSymlinks',
      () => (emptyDirectory(root), inNewProcess('large-job.mjs', root, 'ensure', count)),
    );
    measure('listSymlinks, all entries links', list);
    plantFiles(root, count);
    measure(`listSymlinks, ${count} entries`, list);
  }
  printTable(['tmpfs', 'links', 'ms', 'peak MiB', 'longest stall, ms'], rows);
  emptyDirectory(root);
  console.log(
    `\nHeap for each new link: ${inNewProcess('large-job.mjs', root, 'heap', 200_000).toFixed(0)} bytes`,
  );
  emptyDirectory(root);
}
