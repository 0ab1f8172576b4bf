// The warning for the absolute links that --make-relative leaves because they point elsewhere.
import { posix } from 'node:path';
import { type Directory, lookUp } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { fromByteString, type Name, shown, toByteString } from '../common/names.js';
import { looksLikeImage } from './image.js';

/** `targets` has the target of each such link. Returns one line, or none if there is no link. */
export async function warningOnElsewhere(
  targets: Name[],
  paths: Name[],
  { values }: Command,
  dir: Directory | undefined,
): Promise<string[]> {
  if (targets.length === 0) return [];
  const [count, them] =
    targets.length === 1
      ? ['1 absolute link is left, as it points', 'it']
      : [`${targets.length} absolute links are left, as they point`, 'them'];
  const common = commonDirectory(targets.map(toByteString));
  // `--into /` would tie every link to the running system, which is seldom meant.
  const into =
    common === '/' ? '--into DIR for each place' : `--into ${shown(fromByteString(common))}`;
  const cures = [values.into === undefined ? into : `another run with ${into}`];

  if (values.root === undefined && paths.length === 1) {
    const [path] = paths;
    const real = lookUp(toByteString(path), false, dir?.fd).absolute ?? toByteString(path);
    const place = shown(dir ? fromByteString(real) : path);
    const isInside = `${lookUp(common).absolute}/`.startsWith(posix.join(real, '/'));
    if (isInside && values.into === undefined) cures.unshift(`-C ${place} in place of PATH`);
    else if (common === '/' || (await looksLikeImage(path, targets, dir))) {
      cures.unshift(`--root ${place}, if that is a system image,`);
    }
  }
  return [`${count} elsewhere. ${cures.join(' or ')} would take ${them} in`];
}

/** Returns the deepest directory that has all of `targets` at or under it, going by their text. */
function commonDirectory(targets: string[]): string {
  let common = posix.dirname(posix.normalize(targets[0]));
  for (const target of targets) {
    const path = posix.join(target, '/');
    while (!path.startsWith(posix.join(common, '/'))) common = posix.dirname(common);
  }
  return common;
}
