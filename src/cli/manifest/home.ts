// Handles `~` in a list of links. A shell expands `~`, but a list does so only with --expand-home.
import { homedir } from 'node:os';
import { manifestMistake } from '../common/mistake.js';
import { fromByteString, toByteString, type Link, type Name, quoted } from '../common/names.js';
import { hasRecord, type ListedLink } from './record.js';

const HOME_LIKE = /^(~|\$HOME|\$\{HOME\})(?=\/)/;

/** Returns the `~`, `$HOME` or `${HOME}` that `path` starts with, if a slash follows it. */
export const homeLikeStart = (path: Name): string | undefined => HOME_LIKE.exec(String(path))?.[0];

export function expandedHome(): string {
  const home = homedir();
  if (home.startsWith('/')) return home.replace(/(?<=.)\/+$/, '');
  throw manifestMistake('--expand-home needs HOME to be an absolute path');
}

/**
 * Expands a leading `~` in paths and targets. The path of an entry with a state file's `home` key
 * is left alone, because that path is already relative to the home.
 */
export function expandHome(links: ListedLink[]): ListedLink[] {
  const home = toByteString(expandedHome()).replace(/^\/$/, '');
  const expand = (name: Name): Name => {
    if (!/^~(\/|$)/.test(String(name))) return name;
    return fromByteString(home + toByteString(name).slice(1)) || '/';
  };
  return links.map((link) => {
    const { path } = link;
    const target = expand(link.target);
    if (link.home) return { ...link, target };
    const inHome = /^~\/+([^/].*)$/s.exec(toByteString(path))?.[1];
    const expanded = { path: expand(path), target, inHome: inHome && fromByteString(inHome) };
    return hasRecord([link]) ? { ...link, ...expanded } : expanded;
  });
}

/**
 * `expandHome` for an old list that is a state file, or was begun from a state file. There, a `~/`
 * in a target may be what the link really stores, or a person's shorthand for the home. So such a
 * link is listed twice, with the target expanded and as written.
 */
export const expandHomeInState = (links: ListedLink[]): ListedLink[] =>
  expandHome(links).flatMap((link, at) => {
    const { target } = links[at];
    return link.inHome || link.target === target ? link : [link, { ...link, target }];
  });

export const adviceOnHome = (start: string): string =>
  `For your home directory, ${start === '~' ? '' : 'write ~ and '}add --expand-home, or leave ` +
  `${start}/ out and add -C ~. For a directory of that name, write ./${start}`;

/**
 * Refuses to make a directory named `~` or `$HOME`. Few users mean to make such a directory, and
 * removing it is risky.
 */
export async function refuseLiteralHome(
  links: Link[],
  exists: (name: string) => Promise<boolean>,
): Promise<void> {
  const checked = new Set<string>();
  for (const { path } of links) {
    const start = homeLikeStart(path);
    if (start === undefined || checked.has(start)) continue;
    checked.add(start);
    if (await exists(start)) continue;
    throw manifestMistake(
      `${quoted(path)} would make a directory named ${start}. ${adviceOnHome(start)}`,
    );
  }
}
