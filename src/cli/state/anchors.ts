// Whose tree a state file belongs to. A listed path starts at one of three anchors, and the file
// records how each stands to the file's own directory. With the file in `/home/me/.local`, the home
// stands as { anchor: '', file: '.local' }, which holds in any copy of that home and nowhere else.
import { posix } from 'node:path';
import { type Directory, lookUp, placesOf } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { usageMistake } from '../mistake.js';
import { toByteString } from '../names.js';
import { expandedHome } from '../manifest/home.js';
import { identityOf, isSameFile } from '../identity.js';
import { shownPath } from './paths.js';

/** The root is first, since a wrong one explains the others. */
export const ANCHORS = ['root', 'directory', 'home'] as const;
export type Anchor = (typeof ANCHORS)[number];

/** The real paths of an anchor and of the state file's directory, from their common ancestor. */
export interface Standing {
  anchor: string;
  file: string;
}

/** The anchors of one run. Paths are as the run sees them, so with --root they start in the image. */
export class Anchors {
  private readonly paths: Partial<Record<Anchor, string>>;
  /** Where the run's `/` is on this system. */
  private readonly top: string;

  constructor(
    private readonly command: Command,
    readonly dir: Directory | undefined,
    readonly fileDirectory: string,
  ) {
    const worksFrom = pathOfWorkplace(command, dir);
    this.top = dir?.root ? worksFrom : '/';
    this.paths = { root: '/', directory: dir?.root ? '/' : worksFrom };
  }

  pathOf(anchor: Anchor): string {
    return (this.paths[anchor] ??= this.absolute(
      'directory',
      placesOf([`${toByteString(expandedHome())}/.`], this.dir)[0].place,
    ));
  }

  absolute(anchor: Anchor, place: string): string {
    return posix.resolve(this.pathOf(anchor), place);
  }

  /** Returns `path` from `anchor` if it is inside that, and otherwise unchanged, from the root. */
  from(anchor: Anchor, path: string): string {
    const start = this.pathOf(anchor).replace(/\/?$/, '/');
    return anchor !== 'root' && path.startsWith(start) ? path.slice(start.length) : path;
  }

  onSystem(path: string): string {
    return posix.resolve(this.top, `.${path}`);
  }

  standingOf(anchor: Anchor, path = this.onSystem(this.pathOf(anchor))): Standing {
    const down = (from: string, to: string): string =>
      posix.relative(from, to).replace(/^(\.\.(\/|$))+/, '');
    return { anchor: down(this.fileDirectory, path), file: down(path, this.fileDirectory) };
  }

  standsAs(anchor: Anchor, recorded: Standing): boolean {
    const now = this.standingOf(anchor);
    return now.anchor === recorded.anchor && now.file === recorded.file;
  }

  /** Says what the state file was written for, and how a run can work there. */
  describeOther(anchor: Anchor, { anchor: toAnchor, file }: Standing): string {
    const [directory, ending] = [this.fileDirectory, file && `/${file}`];
    if (!directory.endsWith(ending)) {
      return `was written in a directory ${shownPath(`...${ending}`)}. Move it back there`;
    }
    const path = posix.resolve('/', directory.slice(0, directory.length - ending.length), toAnchor);
    const [there, here] = [path, this.onSystem(this.pathOf(anchor))].map(shownPath);
    const hasRoot = this.command.values.root !== undefined;
    let cure = `Run with ${anchor === 'root' || hasRoot ? '--root' : '-C'} ${there}`;
    if (anchor === 'home') cure = `Run with HOME=${there}`;
    if (anchor === 'root' && path === '/') cure = 'Run without --root';
    return `was written for the ${anchor} ${there}, and not ${here}. ${cure}`;
  }
}

function pathOfWorkplace({ values }: Command, dir: Directory | undefined): string {
  const { absolute } = lookUp('.', false, dir?.fd);
  if (absolute !== undefined) return absolute;
  // A container's `/proc/7/root` has no other path, and nor has a directory under a closed one on macOS.
  const given = toByteString(values.root ?? values.directory ?? '.');
  if (given.startsWith('/') && isSameFile(identityOf(given), identityOf(dir?.fd ?? '.'))) {
    return posix.resolve(given);
  }
  throw usageMistake(
    '--state records the directory that the command works from, and its path cannot be found. Give its absolute path to -C or --root',
  );
}
