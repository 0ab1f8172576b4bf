// Reads the paths for --files0-from, from a file in which each path ends in a NUL.
import type { Command } from '../arguments/command.js';
import { manifestMistake } from '../mistake.js';
import { MAX_LINKS } from '../../links/limits.js';
import { type Name, nameOf } from '../names.js';
import { isLineEnd, named, readWhole, refuseByteOrderMark, sizeCheck } from './read.js';

const HAS_LINES =
  'it has line ends and no NUL. End each name with a NUL, as git ls-files -z and find -print0 do';

export async function readPaths(from: Name, { flags }: Command): Promise<Name[]> {
  const changesLinks = Boolean(flags.unlink || flags.remove || flags['make-relative']);
  try {
    return parsePaths((await readWhole(from)).bytes, changesLinks);
  } catch (error) {
    throw named(from, error);
  }
}

function parsePaths(bytes: Buffer, needsLastNul: boolean): Name[] {
  if (!bytes.includes(0) && bytes.some(isLineEnd)) throw manifestMistake(HAS_LINES);
  refuseByteOrderMark(bytes, 'name');
  const paths: Name[] = [];
  const checkSize = sizeCheck(0);
  for (let at = 0, end; at < bytes.length; at = end + 1) {
    const mistake = (cause: string): Error =>
      manifestMistake(`name ${paths.length + 1}, at byte ${at + 1}: ${cause}`);
    end = bytes.indexOf(0, at);
    if (end < 0) {
      // `echo` and editors add a line end after the last NUL.
      if (at > 0 && bytes.subarray(at).every(isLineEnd)) break;
      if (needsLastNul) throw mistake('it does not end in NUL, so it may have been cut short');
      end = bytes.length;
    }
    if (end === at) throw mistake('it is empty');
    if (paths.length === MAX_LINKS) throw mistake(`more than ${MAX_LINKS} names`);
    const path = nameOf(bytes.subarray(at, end));
    paths.push(path);
    checkSize({ path, target: '' });
  }
  return paths;
}
