// --print0.
import { lstatSync } from 'node:fs';
import { type Directory, lookUp } from '../../library.js';
import { type Link, shown, toByteString } from '../common/names.js';
import { tolerating } from '../common/tolerate.js';
import { isAbsolute } from '../manifest/record.js';
import { warn } from '../output/report.js';
import { write } from '../output/streams.js';

/** `dir` is the directory that the flags name, where the links' paths start. */
export async function printPaths(links: Link[], dir: Directory | undefined): Promise<void> {
  const misread = dir && firstMisread(links, dir);
  if (misread) {
    await warn([
      `the paths start where the command works from, so to a program that runs here, ${shown(misread.path)} means something else`,
    ]);
  }
  await write(process.stdout, nulPaths(links), 'latin1');
}

/** Finds a link whose path names something else for the next program in the pipe. */
function firstMisread(links: Link[], dir: Directory): Link | undefined {
  const [start, here] = [lookUp('.', false, dir.fd).absolute, lookUp('.').absolute];
  const startsElsewhere = (link: Link): boolean =>
    isAbsolute(link) ? dir.root && start !== '/' : start !== here;
  return links.find(
    (link) =>
      startsElsewhere(link) && tolerating(() => lstatSync(link.path, { throwIfNoEntry: false })),
  );
}

function* nulPaths(links: Link[]): Generator<string> {
  for (const { path } of links) yield `${toByteString(path)}\0`;
}
