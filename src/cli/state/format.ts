// The format of a state file: a JSON array of links, each with its target as the link stores it.
// Three more keys, called the record, say which directory the links' paths start from. Their values
// are normally relative to the state file's own directory, so that a tree can be moved with the
// state file in it.
//
//   {"path":"bin/a","target":"../a","workedFrom":"../.."}  without --root, for the relative paths
//   {"path":"/bin/a","target":"a","rootedAt":"image"}      with --root, for all paths
//   {"path":".bashrc","target":"x","home":"../.."}         for a path that was listed as ~/.bashrc
//
// No key can be added, because released versions refuse keys that they do not know.
import { manifestLines, plainPath } from '../manifest/write.js';
import type { RunLink, TreeRecord } from '../manifest/record.js';
import { chunksOf } from '../output/streams.js';

/**
 * This many entries at the top, and the last entry, repeat `workedFrom` or `rootedAt`, so that the
 * record survives editing. Repeating it on every entry would make a long file slower to read.
 */
const ENTRIES_WITH_RECORD = 100;

/**
 * A target that no link holds. An entry with it says that the path may be a directory and not the
 * link that another entry lists there: see `remembered.ts`. Only a killed run leaves such an entry.
 */
export const OR_A_DIRECTORY = '.symlinkat-or-a-directory';

export function contentOf(links: RunLink[], { home, ...record }: TreeRecord = {}): Buffer {
  const lines = manifestLines(links, ({ path, target, inHome }, at) => {
    const entry =
      inHome && home ? { path: inHome, target, home } : { path: plainPath(path), target };
    return at < ENTRIES_WITH_RECORD || at === links.length - 1 ? { ...entry, ...record } : entry;
  });
  return Buffer.concat(Array.from(chunksOf(lines), (chunk) => Buffer.from(chunk)));
}
