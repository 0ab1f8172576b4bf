// --print0. The next program in the pipe reads each path from the current directory, so each must
// mean there what it means to the command.
import { posix } from 'node:path';
import { type Directory, openDirectory } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { tryDirectory } from '../arguments/place.js';
import { usageMistake } from '../mistake.js';
import { fromByteString, type Link, shown, toByteString } from '../names.js';
import { write } from '../output/streams.js';
import { identityOf, isSameFile, isSystemRoot } from '../identity.js';

/** `dir` is the directory that the flags name, where the links' paths start. */
export async function printPaths(
  links: Link[],
  command: Command,
  dir: Directory | undefined,
): Promise<void> {
  if (dir && !isSameFile(identityOf(dir.fd), identityOf('.'))) {
    throw usageMistake(
      `the next program would read the paths of --print0 from here, and not from where this one works. ${howToWorkHere(command)}`,
    );
  }
  if (dir?.root && !isSystemRoot('.')) await refusePathsOfImage(links);
  await write(process.stdout, nulPaths(links), 'latin1');
}

function howToWorkHere({ values: { directory, root } }: Command): string {
  if (root !== undefined) return `Type cd ${shown(root)} first, and then --root .`;
  if (directory !== undefined) return `Type cd ${shown(directory)} first, and drop -C`;
  return 'Change to that directory first, and drop --fd';
}

/** Under --root, `/etc/l` or a path through an absolute link would name the running system's. */
async function refusePathsOfImage(links: Link[]): Promise<void> {
  const here = await openDirectory('.', { beneath: true });
  try {
    for (const path of new Set(links.map((link) => posix.dirname(toByteString(link.path))))) {
      if ((await tryDirectory(fromByteString(path), here)) !== 'EXDEV') continue;
      throw usageMistake(
        `to the next program, ${shown(fromByteString(path))} is outside the image. With --print0, give each PATH from here, and through no absolute link`,
      );
    }
  } finally {
    await here.close();
  }
}

function* nulPaths(links: Link[]): Generator<string> {
  for (const { path } of links) yield `${toByteString(path).replace(/^-/, './-')}\0`;
}
