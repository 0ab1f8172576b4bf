// Works out from a plan what the state file is to record while the links change, and afterwards.
import { posix } from 'node:path';
import type { NewLink, Preview, Role } from '../../library.js';
import { fromByteString, type Link, plain, toByteString } from '../names.js';
import type { HomeLink } from '../manifest/home.js';
import type { Anchor, Anchors } from './anchors.js';
import type { Recorded } from './format.js';

const keyOf = ({ anchor, path }: Pick<Recorded, 'anchor' | 'path'>): string => `${anchor} ${path}`;

function listedAs({ path: given, inHome }: HomeLink): Pick<Recorded, 'anchor' | 'path'> {
  const path = plain(toByteString(inHome ?? given));
  return { anchor: inHome ? 'home' : path.startsWith('/') ? 'root' : 'directory', path };
}

export class Ledger {
  /** For each of the `old` links: whether it is the state file's own, and whether it is listed still. */
  readonly roles: Role[];
  /** The old links that stay recorded, though the list no longer has their places. */
  private readonly staying: Recorded[] = [];
  /** The old links that are recorded only until the run has succeeded. */
  private readonly passing: Recorded[] = [];
  /** The old links that the state file will forget. */
  readonly dropped: Recorded[] = [];
  /** By the index of a new link: the old links at its place. */
  private readonly inherited = new Map<number, { isOwn: boolean; backups?: string[] }>();
  private links: (Recorded | undefined)[] = [];
  private lastDirectory: [anchor?: Anchor, given?: string, fromAnchor?: string] = [];

  constructor(
    private readonly old: Recorded[],
    private readonly wanted: HomeLink[],
    private readonly anchors: Anchors,
    private readonly takesFound: boolean,
  ) {
    const listed = new Set(old.length > 0 ? wanted.map((link) => keyOf(listedAs(link))) : []);
    this.roles = old.map((link) => ({
      isOwn: takesFound || !link.isFound,
      isListed: listed.has(keyOf(link)),
    }));
  }

  /** Gives a recorded link by its real place, as the batch and the output take it. */
  linkOf({ anchor, place, target }: Recorded): Link {
    const path = anchor === 'home' ? this.anchors.absolute(anchor, place) : place;
    return { path: fromByteString(path), target: fromByteString(target) };
  }

  plan(preview: Preview): void {
    this.old.forEach((link, at) => {
      const { isOwn, isListed } = this.roles[at];
      const { isInPlace, isGone, heir } = preview.old(at);
      if (heir === undefined) {
        const stays = isListed && !isGone;
        if (!stays) this.dropped.push(link);
        if (!isGone) (stays ? this.staying : this.passing).push({ ...link, isFound: !isOwn });
        return;
      }
      const earlier = this.inherited.get(heir);
      this.inherited.set(heir, {
        isOwn: earlier?.isOwn || (isOwn && isInPlace),
        backups: joined(earlier?.backups, link.backups),
      });
      if (isInPlace && preview.link(heir)?.isMade) this.passing.push({ ...link, isFound: !isOwn });
    });
    this.links = this.wanted.map((_, at) => this.recordOf(preview.link(at), at));
  }

  /** Notes what became of the links at these indexes, which did not turn out as planned. */
  revise(preview: Preview, indexes: Set<number>): void {
    for (const at of indexes) this.links[at] = this.recordOf(preview.link(at), at);
  }

  /** What a run that follows a kill needs: each link that stood, and each that was about to. */
  get meanwhile(): Recorded[] {
    return [...this.passing, ...this.afterwards];
  }

  get afterwards(): Recorded[] {
    const links = this.links.filter((link) => link !== undefined);
    if (this.staying.length === 0) return links;
    // The plan cannot match an old link with a new one if its directory has to be made again.
    const placeOf = ({ anchor, place }: Recorded): string => this.anchors.absolute(anchor, place);
    const byPlace = new Map(links.map((link) => [placeOf(link), link]));
    const others = this.staying.filter((old) => {
      const heir = byPlace.get(placeOf(old));
      if (heir) heir.backups = joined(old.backups, heir.backups);
      return !heir;
    });
    return [...others, ...links];
  }

  private recordOf(link: NewLink | undefined, index: number): Recorded | undefined {
    if (!link) return undefined;
    const { anchor, path } = listedAs(this.wanted[index]);
    const place = this.directoryFrom(anchor, link.directory) + link.name;
    const { isOwn = false, backups } = this.inherited.get(index) ?? {};
    return {
      anchor,
      path,
      // The two are equal as a rule, and one string takes less memory.
      place: place === path ? path : place,
      target: link.target,
      isFound: !(link.isMade || isOwn || this.takesFound),
      backups: joined(backups, link.backup === undefined ? undefined : [link.backup]),
    };
  }

  /** Most links are in the directory of the link before them. */
  private directoryFrom(anchor: Anchor, given: string): string {
    if (this.lastDirectory[0] !== anchor || this.lastDirectory[1] !== given) {
      const whole = posix.join(this.anchors.absolute('directory', given), '/');
      this.lastDirectory = [anchor, given, this.anchors.from(anchor, whole)];
    }
    return this.lastDirectory[2] as string;
  }
}

const joined = (a: string[] | undefined, b: string[] | undefined): string[] | undefined =>
  a && b ? [...new Set([...a, ...b])] : (a ?? b);
