// Handles `~` in a list of links. A shell expands `~`, but a list does so only with --expand-home.
import { homedir } from 'node:os';
import { manifestMistake } from '../mistake.js';
import { fromByteString, toByteString, type Link, type Name, quoted } from '../names.js';

const HOME_LIKE = /^(~|\$HOME|\$\{HOME\})(?=\/)/;

/** Returns the `~`, `$HOME` or `${HOME}` that `path` starts with, if a slash follows it. */
export const homeLikeStart = (path: Name): string | undefined => HOME_LIKE.exec(String(path))?.[0];

export function expandedHome(): string {
  const home = homedir();
  if (home.startsWith('/')) return home.replace(/(?<=.)\/+$/, '');
  throw manifestMistake('--expand-home needs HOME to be an absolute path');
}

export interface HomeLink extends Link {
  /** The link's path from the home directory, if it was listed with `~/`. */
  inHome?: Name;
}

/** Expands a leading `~` in paths and targets. */
export function expandHome(links: Link[]): HomeLink[] {
  const home = toByteString(expandedHome()).replace(/^\/$/, '');
  const expand = (name: Name): Name => {
    if (!/^~(\/|$)/.test(String(name))) return name;
    return fromByteString(home + toByteString(name).slice(1)) || '/';
  };
  return links.map(({ path, target }) => {
    const inHome = /^~\/+([^/].*)$/s.exec(toByteString(path))?.[1];
    return { path: expand(path), target: expand(target), inHome: inHome && fromByteString(inHome) };
  });
}

export const adviceOnHome = (start: string): string =>
  `For your home directory, ${start === '~' ? '' : 'write ~ and '}add --expand-home, or leave ` +
  `${start}/ out and add -C ~. For a directory of that name, write ./${start}`;

/**
 * Refuses to make a directory named `~` or `$HOME`. Few users mean to make such a directory, and
 * removing it is risky.
 */
export async function refuseLiteralHome(
  links: Link[],
  areTyped: boolean,
  exists: (name: string) => Promise<boolean>,
): Promise<void> {
  const checked = new Set<string>();
  for (const { path } of links) {
    const start = homeLikeStart(path);
    if (start === undefined || checked.has(start)) continue;
    checked.add(start);
    if (await exists(start)) continue;
    throw manifestMistake(
      `${quoted(path)} would make a directory named ${start}. ${areTyped ? `For your home directory, give its whole path. For a directory of that name, write ./${start}` : adviceOnHome(start)}`,
    );
  }
}
