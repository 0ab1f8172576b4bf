import { quote } from '../errors/quote.js';
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { GLANCE, type Pace } from '../kernel/pace.js';
import type { Task } from '../kernel/program.js';
import type { Batch } from './batch.js';
import type { Folder, Link } from './model.js';

/** Where a batch's links and directories are, by identity and not by spelling. */
export class Layout {
  private readonly folders = new Map<string, Folder[]>();
  /** Built on demand, since most batches never ask. */
  private readonly names = new Map<string, Map<ByteString, Link>>();
  /** The keys of directories and backups that are yet to be made. */
  private readonly claimed = new Set<string>();

  /** Groups the inspected folders, and settles entries that name the same link. */
  *arrange({ folders, pace }: Batch): Task<void> {
    yield* pace.each(folders, (folder) => {
      const { key } = folder;
      if (key === undefined) return;
      const spellings = this.folders.get(key);
      if (spellings) spellings.push(folder);
      else this.folders.set(key, [folder]);
      // Only the first missing directory has neighbours that could need a backup.
      if (folder.missing.length > 0) this.claimed.add(`${folder.identity}/${folder.missing[0]}`);
    });
    for (const spellings of this.folders.values()) {
      const links = linksIn(spellings);
      const suspects = links.length > 1 ? possibleRepeats(links) : [];
      if (suspects.length > 0) yield* settleRepeats(suspects, pace);
      if (pace.spent(1 + 2 * GLANCE * links.length)) yield;
    }
  }

  /** The first entry for `name` in the directory with this key. */
  linkAt(key: string, name: ByteString): Link | undefined {
    const spellings = this.folders.get(key);
    if (!spellings) return undefined;
    let names = this.names.get(key);
    if (!names) {
      names = new Map();
      for (const link of linksIn(spellings).toReversed()) names.set(link.name, link);
      this.names.set(key, names);
    }
    return names.get(name);
  }

  /** Takes a name for a backup, unless the batch has another use for it. */
  claim(key: string, name: ByteString): boolean {
    if (this.linkAt(key, name) || this.claimed.has(`${key}/${name}`)) return false;
    this.claimed.add(`${key}/${name}`);
    return true;
  }
}

function linksIn(spellings: Folder[]): Link[] {
  if (spellings.length === 1) return spellings[0].links;
  return spellings.flatMap((folder) => folder.links).sort((a, b) => a.index - b.index);
}

const SHARED_COUNTS = new Uint8ClampedArray(2 ** 15);

/** A sieve that lets through every repeated name and few others. A Map of all is far slower. */
function possibleRepeats(links: Link[]): Link[] {
  const mask = 2 ** (36 - Math.clz32(links.length)) - 1;
  const counts =
    mask < SHARED_COUNTS.length
      ? SHARED_COUNTS.fill(0, 0, mask + 1)
      : new Uint8ClampedArray(mask + 1);
  for (const { nameHash } of links) counts[nameHash & mask]++;
  const suspects: Link[] = [];
  for (const link of links) if (counts[link.nameHash & mask] > 1) suspects.push(link);
  return suspects;
}

function settleRepeats(links: Link[], pace: Pace): Task<void> {
  const firsts = new Map<ByteString, Link>();
  return pace.each(links, (link) => {
    const first = firsts.get(link.name);
    if (first === undefined) {
      firsts.set(link.name, link);
    } else if (first.target === link.target) {
      link.status = 'unchanged';
      link.previous = undefined;
    } else if (link.fault === undefined || link.fault.errno === Errno.EEXIST) {
      const earlier = `${quote(first.path)} -> ${quote(first.target)}`;
      const reason = `the batch already has this link with another target, as ${earlier}`;
      link.fault = { errno: Errno.EEXIST, reason };
    }
  });
}
