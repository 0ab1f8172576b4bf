// The trees that a state file was written for, and what is found in them now. A FILE written with
// --root has one. Any other has up to three: a directory for its relative paths, the system for its
// absolute ones, and a home.
import { posix } from 'node:path';
import {
  codeOf,
  type Directory,
  type Entry,
  type Location,
  lookUp,
  openDirectory,
} from '../../library.js';
import { planRemoval } from '../change/change.js';
import { type Link, type Name, toByteString } from '../common/names.js';
import { isAbsolute, type ListedLink } from '../manifest/record.js';
import { bytes, codeOfError, isSystemRoot } from './paths.js';

/** A state file, given as FILE, as the OLD of --prune or --remove --from, or as links to make. */
export interface StateList {
  use: 'state' | 'old' | 'new';
  /** For messages. */
  name: string;
  links: ListedLink[];
  /** Undefined for a pipe. */
  location: Location | undefined;
}

export interface RecordedTree {
  kind: 'root' | 'directory' | 'system' | 'home';
  /** Undefined if it cannot be worked out from where FILE is. */
  path: string | undefined;
  links: ListedLink[];
  /** The way to this root only goes up, as it does from any FILE written with `--root /`. */
  mayHaveBeenSystem?: boolean;
  /** The paths were written with --root, and that root is `/` by now. */
  isBooted?: boolean;
}

/** `may hold` is for a tree that cannot be read, or where a listed path meets a dangling link. */
export type Contents = 'holds' | 'may hold' | 'none' | 'missing';

/**
 * An entry with no `workedFrom` or `rootedAt` belongs with the nearest entry above it that has one,
 * or else with the first. So if two state files are joined by hand, each part keeps its own tree.
 */
export function recordedTrees(links: ListedLink[], file: Location | undefined): RecordedTree[] {
  const trees = new Map<string, RecordedTree>();
  const treeAt = (key: Key, way: Name): RecordedTree => {
    const name = `${key} ${toByteString(way)}`;
    if (!trees.has(name)) trees.set(name, locate(key, toByteString(way), file));
    return trees.get(name) as RecordedTree;
  };
  const startOf = ({ rootedAt, workedFrom }: Partial<ListedLink>): RecordedTree | undefined =>
    rootedAt ? treeAt('root', rootedAt) : workedFrom ? treeAt('directory', workedFrom) : undefined;

  const system: RecordedTree = { kind: 'system', path: '/', links: [] };
  let start = startOf(links.find((link) => link.rootedAt ?? link.workedFrom) ?? {});
  for (const link of links) {
    start = startOf(link) ?? start;
    if (link.home) treeAt('home', link.home).links.push(link);
    else if (start?.kind === 'root' || !isAbsolute(link)) start?.links.push(link);
    else if (start) system.links.push(link);
  }
  system.isBooted = start?.isBooted;
  return [...trees.values(), system].filter((tree) => tree.links.length > 0);
}

type Key = Exclude<RecordedTree['kind'], 'system'>;

function locate(kind: Key, way: string, file: Location | undefined): RecordedTree {
  const from = file && posix.dirname(file.absolute ?? file.path);
  const path = way.startsWith('/') ? way : from && posix.join(from, way);
  if (kind !== 'root') return { kind, path, links: [] };
  const mayHaveBeenSystem = /^\.\.?(\/\.\.)*$/.test(way);
  if (path === undefined || !isSystemRoot(path)) {
    return { kind, path, links: [], mayHaveBeenSystem };
  }
  // `../../..` from `/tmp` ends at `/` too, but shows that FILE was copied out of its image.
  const overshoots = posix.join(`.${from}`, way).startsWith('..');
  if (overshoots) return { kind, path: undefined, links: [], mayHaveBeenSystem };
  return { kind: 'directory', path, links: [], isBooted: true };
}

export async function contentsOf(path: string, links: Link[], root = false): Promise<Contents> {
  if (lookUp(path).missing.length > 0) return 'missing';
  let dir: Directory;
  try {
    dir = await openDirectory(bytes(path), { root });
  } catch (error) {
    return ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOfError(error)) ? 'missing' : 'may hold';
  }
  const entries = await entriesAt(links, dir).finally(() => dir.close());
  if (entries.some(isFound)) return 'holds';
  return entries.some(({ fault, outOfReach }) => fault ?? outOfReach) ? 'may hold' : 'none';
}

export const isAnyAt = async (dir: Directory | undefined, links: Link[]): Promise<boolean> =>
  (await entriesAt(links, dir)).some(isFound);

/** A path that stays beneath a directory means the same place with --root and without. */
export async function allStayBeneath(dir: Directory | undefined, links: Link[]): Promise<boolean> {
  const beneath = await openDirectory('.', { dir: dir?.fd, beneath: true });
  const entries = await entriesAt(links, beneath).finally(() => beneath.close());
  return !entries.some(({ fault }) => fault && codeOf(fault.errno) === 'EXDEV');
}

const isFound = ({ action }: Entry): boolean => action === 'remove';

const entriesAt = async (links: Link[], dir: Directory | undefined): Promise<Entry[]> =>
  (await planRemoval(links, dir)).before?.entries ?? [];
