// The jobs that only look: --list and --audit.
import { type LinkInfo, listSymlinks } from '../library.js';
import type { Command } from './command.js';
import { manifestLines, nulPairs } from './manifest-write.js';
import { usageMistake } from './mistake.js';
import { type Name, quoted, shown } from './names.js';
import { printJson } from './output.js';
import { inPlace } from './place.js';
import { Colour, painter, write } from './streams.js';

/** Returns whether all is well. */
export async function list(path: Name, command: Command): Promise<boolean> {
  const { flags, values, excluded } = command;
  const options = { exclude: excluded.map(directoryName), into: values.into };
  const all = await inPlace(command, (dir) => listSymlinks(path, { ...options, dir }));
  const isBroken = ({ state }: LinkInfo): boolean => state === 'dangling' || state === 'loop';
  const isBad = (info: LinkInfo): boolean =>
    isBroken(info) || (flags.contained === true && info.outside);
  const results = flags.audit ? all.filter(isBad) : all;
  const ok = !flags.audit || results.length === 0;

  if (flags.json) {
    await printJson(ok, { results, errors: [] });
  } else if (flags.null) {
    await write(process.stdout, nulPairs(results), 'latin1');
  } else if (flags.list) {
    await write(process.stdout, manifestLines(results));
  } else {
    const paint = painter(process.stdout);
    const line = (info: LinkInfo): string => {
      const label = isBad(info) && !isBroken(info) ? 'outside' : info.state;
      const colour = isBad(info) ? Colour.red : Colour.faint;
      return `${paint(colour, label.padEnd(8))} ${shown(info.path)} -> ${shown(info.target)}\n`;
    };
    await write(process.stdout, (flags.verbose ? all : results).map(line));
  }
  return ok;
}

/** A shell completes a directory's name with a slash. */
export function directoryName(given: Name): string {
  const name = typeof given === 'string' ? /^(?:\.\/)?([^/]+)\/*$/.exec(given)?.[1] : undefined;
  if (name !== undefined) return name;
  throw usageMistake(
    `--exclude takes the name of a directory, in UTF-8 and with no path, not ${quoted(given)}`,
  );
}
