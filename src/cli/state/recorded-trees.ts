// Works out which trees a state file was written for, and whether they still hold its links.
//
// A run with --root records one tree, the root. Any other run records up to three: a directory for
// the relative paths, the system for the absolute paths, and a home for the `~/` paths. A state
// file of the first format records no tree.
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
import { isSystemRoot } from './identity.js';
import { bytes, codeOfError } from './paths.js';

/** The links of a state file that has been read, and how the command line uses that file. */
export interface StateList {
  /** `state` for --state, `old` for --prune or --remove --from, and `new` for links to make. */
  use: 'state' | 'old' | 'new';
  /** The state file's name, for messages. */
  name: string;
  links: ListedLink[];
  /** Where the state file is. Undefined if it was read from a pipe. */
  location: Location | undefined;
}

/** A directory that a state file's paths start from, with the links whose paths start there. */
export interface RecordedTree {
  kind: 'root' | 'directory' | 'system' | 'home';
  /** The tree's path. Undefined if it cannot be worked out from where the state file is. */
  path: string | undefined;
  links: ListedLink[];
  /** Set if `rootedAt` is `.` or has only `..` names, as when it was written with `--root /`. */
  mayHaveBeenSystem?: boolean;
  /** The paths were written with --root, and that root has become `/`, as in a booted image. */
  isBooted?: boolean;
}

/**
 * Whether a tree holds any of its listed links. `may hold` is for a tree that cannot be read, or in
 * which a listed path meets a dangling link. `missing` means that the tree itself is not there.
 */
export type Contents = 'holds' | 'may hold' | 'none' | 'missing';

/**
 * Groups a state file's links by tree. An entry with no `workedFrom` or `rootedAt` belongs with the
 * nearest entry above it that has such a key, or else with the first entry that has. So if two
 * state files are joined by hand, each part keeps its own tree.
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
  // `../../..` from `/tmp` also ends at `/`, but the surplus `..` shows that the state file was
  // copied out of its image.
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

/**
 * Whether every link's path stays beneath `dir`. Such a path means the same place with --root
 * and without it.
 */
export async function allStayBeneath(dir: Directory | undefined, links: Link[]): Promise<boolean> {
  const beneath = await openDirectory('.', { dir: dir?.fd, beneath: true });
  const entries = await entriesAt(links, beneath).finally(() => beneath.close());
  return !entries.some(({ fault }) => fault && codeOf(fault.errno) === 'EXDEV');
}

const isFound = ({ action }: Entry): boolean => action === 'remove';

const entriesAt = async (links: Link[], dir: Directory | undefined): Promise<Entry[]> =>
  (await planRemoval(links, dir)).before?.entries ?? [];
