// --list, and the helpers that it shares with --audit and --make-relative.
import { type Directory, type ErrnoError, type ListOptions, listSymlinks } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { manifestLines, nulPairs } from '../manifest/write.js';
import { usageMistake } from '../common/mistake.js';
import { inDirectory, type Name, quoted, shown } from '../common/names.js';
import { printJson } from '../output/report.js';
import { inPlace } from '../arguments/place.js';
import { write } from '../output/streams.js';

export async function list(paths: Name[], command: Command): Promise<true> {
  const results = await inPlace(command, (dir) => listSymlinks(paths, listOptionsOf(command, dir)));
  if (command.flags.json) await printJson(true, { results, errors: [] });
  else if (command.flags.null) await write(process.stdout, nulPairs(results), 'latin1');
  else await write(process.stdout, manifestLines(results));
  return true;
}

/**
 * Turns the flags into listing options, with an `onError` that stops at an unreadable directory.
 */
export function listOptionsOf(
  { values, repeated }: Command,
  dir: Directory | undefined,
): ListOptions {
  return {
    dir,
    depth: values.depth === undefined ? undefined : Number(values.depth),
    exclude: repeated.exclude?.map(directoryName),
    skip: repeated.skip,
    into: values.into,
    onError: (error) => {
      throw Object.assign(error, { message: withOfferToSkip(error) });
    },
  };
}

export const withOfferToSkip = ({ message, path }: ErrnoError): string =>
  `${message}; to leave it out, add --skip${path.startsWith('-') ? '=' : ' '}${shown(path)}`;

export const warningOnFarLink = (path: Name): string =>
  `${shown(path)} is a link to a directory elsewhere, and what is there is left. To work there too, give ${shown(inDirectory(path, ''))}`;

/**
 * Returns the name that --exclude gives, without a `./` or the slash that shell completion adds.
 */
export function directoryName(given: Name): string {
  const name = typeof given === 'string' ? /^(?:\.\/)?([^/]+)\/*$/.exec(given)?.[1] : undefined;
  if (name !== undefined) return name;
  throw usageMistake(
    `--exclude takes the name of a directory, in UTF-8 and with no path, not ${quoted(given)}. For a path, use --skip`,
  );
}
