// Works out from a plan which links the state file lists after the run, and while it is under way.
//
// A listed path must lead to the same link at every moment, or else a run that follows a kill could
// remove somebody else's link. Two things see to that:
//
// - An old link whose path passes through a link that the run changes is listed by its real path.
//   While `cur` is repointed from `A` to `B`, `cur/l` is listed as `A/l`.
// - Where a link turns into a directory or back, no path would do. So `d` is listed twice, with its
//   target and with `OR_A_DIRECTORY`. A later run removes nothing through a link that is listed
//   with a target which it does not hold, so it removes `d/l` only if `d` is a directory.
import { backupAbove, changedOnWay, type Entry, type Lists, type Planned } from '../../library.js';
import { fromByteString, type Link, toByteString } from '../common/names.js';
import type { RunLink } from '../manifest/record.js';
import { plainPath } from '../manifest/write.js';
import { OR_A_DIRECTORY } from './format.js';
import type { Workplace } from './workplace.js';

/** An old link that the run can neither remove nor replace. */
export interface Unremoved {
  entry: Entry;
  /** What the state file lists for the link. Undefined if no path will lead to it. */
  link: RunLink | undefined;
}

export const keyOf = ({ path, target }: Link): string =>
  typeof path === 'string' && typeof target === 'string'
    ? `${plainPath(path) as string}\0${target}`
    : `\0${toByteString(plainPath(path))}\0${toByteString(target)}`;

export class Remembered {
  /** `given` has the links of the state file and of the new list, in the order of the entries. */
  constructor(
    private readonly tree: Planned['tree'],
    private readonly lists: Lists,
    private readonly given: { before: RunLink[]; after: RunLink[] },
    private readonly workplace: Workplace,
  ) {}

  /** Returns the new links, with their targets as stored, and the old links that stay listed. */
  afterwards(onUnremoved?: (unremoved: Unremoved) => void): RunLink[] {
    const links: RunLink[] = this.lists.after.entries.map(({ index, target }) => {
      const { path, inHome } = this.given.after[index];
      return { path, target: fromByteString(target), inHome };
    });
    const entries = this.old.filter(({ outOfReach }) => outOfReach);
    const paths = new Set(entries.length > 0 ? links.map(({ path }) => toByteString(path)) : []);
    for (const entry of entries) {
      if (paths.has(entry.path) && !this.isRerouted(entry)) continue;
      const link = this.lastingLink(entry);
      if (link) links.push(link);
      onUnremoved?.({ entry, link });
    }
    return links;
  }

  /** Returns what to list while the links change: the old links that are in place, and `links`. */
  meanwhile(links: RunLink[]): RunLink[] {
    if (this.old.length === 0) return links;
    const { tree } = this;
    const becomeDirectories = new Set(
      this.lists.after.groups.flatMap((group) => changedOnWay(tree, group)),
    );
    const becomeLinks = new Set<Entry>();
    const keys = new Set(links.map(keyOf));
    const others: RunLink[] = [];
    for (const entry of this.old) {
      if (!entry.isOwn) continue;
      const link = this.byRealPathIfRerouted(entry);
      if (!keys.has(keyOf(link))) others.push(link);
      if (becomeDirectories.has(tree.canonical(entry.node))) others.push(orADirectory(link));
      const backup = this.isRerouted(entry) && backupAbove(tree, entry);
      if (backup) becomeLinks.add(backup);
    }
    for (const { index } of becomeLinks) others.push(orADirectory(links[index]));
    return others.length === 0 ? links : [...others, ...links];
  }

  /** Whether the state file as it stands would mislead a run that follows a kill of this one. */
  isOutdatedBy(links: RunLink[]): boolean {
    const listed = new Set(this.given.before.map(keyOf));
    if (links.some((link) => !listed.has(keyOf(link)))) return true;
    // A removal alone leaves an old path leading nowhere, and not to another link.
    const makesLinks = this.lists.after.entries.some(({ writes }) => writes);
    return makesLinks && this.old.some((entry) => this.isRerouted(entry));
  }

  private get old(): Entry[] {
    return this.lists.before?.entries ?? [];
  }

  private isRerouted({ group }: Entry): boolean {
    return group.passed !== undefined && changedOnWay(this.tree, group).length > 0;
  }

  private byRealPathIfRerouted(entry: Entry): RunLink {
    const link = this.given.before[entry.index];
    return this.isRerouted(entry) ? this.workplace.respell(link, entry.node.path) : link;
  }

  private lastingLink(entry: Entry): RunLink | undefined {
    const isLost = this.isRerouted(entry) && (!entry.isOwn || backupAbove(this.tree, entry));
    return isLost ? undefined : this.byRealPathIfRerouted(entry);
  }
}

const orADirectory = (link: RunLink): RunLink => ({ ...link, target: OR_A_DIRECTORY });
