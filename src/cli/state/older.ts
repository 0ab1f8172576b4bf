// Reads state files 1 and 2, which no other file knows of. Each is a JSON array of `path` and
// `target`. Format 2 adds keys that name directories, as paths from the state file's own:
//
//   workedFrom   where relative paths start, without --root
//   rootedAt     the DIR of --root
//   home         where this entry's path starts, as it was listed with `~/`
//
// An entry with neither of the first two has those of the entry before it.
import { posix } from 'node:path';
import { placesOf } from '../../library.js';
import { type Link, type Name, plain, toByteString } from '../names.js';
import { parseJsonManifest } from '../manifest/json.js';
import { sizeCheck } from '../manifest/read.js';
import type { Anchor, Anchors, Standing } from './anchors.js';
import type { Recorded, State } from './format.js';

const KEYS = ['workedFrom', 'rootedAt', 'home'] as const;
type Entry = Link & Partial<Record<(typeof KEYS)[number], Name>>;

/** A killed run gave this target to a path that was turning from a link to a directory, or back. */
const MARK = '.symlinkat-or-a-directory';

export interface OlderState extends State {
  /** Set for format 1, which names no tree and so could be anybody's list. */
  mayBeList?: boolean;
  /** The links whose paths lead through a link, and so may have led elsewhere when they were made. */
  unsure?: Set<Recorded>;
}

export const isOlder = (text: string): boolean => /^\s*([[/]|$)/.test(text);

export function parseOlder(text: string, anchors: Anchors): OlderState {
  const all: Entry[] = text.trim() ? parseJsonManifest(text, sizeCheck(text.length), KEYS) : [];
  const standings: State['standings'] = {};
  const note = (anchor: Anchor, way: Name): void => {
    const standing = standingOf(anchor, toByteString(way), anchors);
    // Two files that were joined by hand can name two trees. The other tree is the one to report.
    if (!standings[anchor] || !anchors.standsAs(anchor, standing)) standings[anchor] = standing;
  };

  const hasTree = (entry: Entry): unknown => entry.workedFrom ?? entry.rootedAt;
  let tree = all.find(hasTree);
  const listed = all.map((entry) => {
    if (hasTree(entry)) tree = entry;
    const path = plain(toByteString(entry.path));
    const anchor: Anchor = entry.home ? 'home' : path.startsWith('/') ? 'root' : 'directory';
    if (entry.home) note('home', entry.home);
    else if (tree && anchor === 'directory') note(anchor, hasTree(tree) as Name);
    if (tree && (anchor === 'root' || path.split('/').includes('..'))) {
      note('root', tree.rootedAt ?? '/');
    }
    return { anchor, path, target: toByteString(entry.target) };
  });

  const paths = listed.map(({ anchor, path }) =>
    anchor === 'home' ? `${anchors.pathOf(anchor)}/${path}` : path,
  );
  const places = placesOf(paths, anchors.dir);
  // A link that is listed with a target which it does not hold has been repointed, or was turning
  // into a directory. What stands behind it may be somebody else's.
  const repointed = new Set(
    places.filter(({ held }, at) => held !== listed[at].target).map(({ place }) => place),
  );
  const [links, unsure] = [[] as Recorded[], new Set<Recorded>()];
  for (const [at, { place, through }] of places.entries()) {
    if (listed[at].target === MARK) continue;
    const link = {
      ...listed[at],
      place: anchors.from(listed[at].anchor, anchors.absolute('directory', place)),
      isFound: through.some((each) => repointed.has(each)),
    };
    links.push(link);
    if (through.length > 0) unsure.add(link);
  }
  const mayBeList = links.length > 0 && Object.keys(standings).length === 0;
  return { links, standings, unsure, mayBeList };
}

function standingOf(anchor: Anchor, way: string, anchors: Anchors): Standing {
  const { fileDirectory } = anchors;
  // `../../..` from `/tmp` ends at `/` too, but shows that the file was copied out of its tree.
  const overshoots = posix.join(`.${fileDirectory}`, way).startsWith('..');
  if (overshoots) return { anchor: '', file: way.replaceAll('..', '*') };
  return anchors.standingOf(anchor, posix.resolve(fileDirectory, way));
}
