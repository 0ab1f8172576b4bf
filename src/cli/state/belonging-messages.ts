// What a run says when its state file was written for a tree other than the one that it works in.
import { expandedHome } from '../manifest/home.js';
import { fromByteString, shown } from '../names.js';
import type { ListedLink } from './format.js';
import type { Contents, RecordedTree } from './recorded.js';
import type { Workplace } from './workplace.js';

export interface Finding {
  tree: RecordedTree;
  there: 'here' | 'unknown' | Contents;
  acrossRoot: boolean;
  fromAbove: boolean;
}

interface List {
  use: string;
  name: string;
  links: ListedLink[];
}

const NOUNS = { root: 'root', system: 'root', directory: 'directory', home: 'home' };
const CONTENTS = {
  holds: 'still holds its links',
  'may hold': 'may still hold its links',
  none: 'holds none of its links',
  missing: 'is missing',
};

const shownPath = (path: string): string => shown(fromByteString(path));

function placeOf({ tree: { kind, path }, there }: Finding): string {
  if (path !== undefined) {
    return `the ${NOUNS[kind]} ${shownPath(path)}, which ${CONTENTS[there as Contents]}`;
  }
  return `a ${NOUNS[kind]} that cannot be found, as the list was moved or is read from a pipe`;
}

export function describeGuess(finding: Finding, { name }: List, workplace: Workplace): string {
  const { tree, there } = finding;
  const here = tree.kind === 'home' ? shown(expandedHome()) : shownPath(workplace.path);
  const guess =
    there === 'unknown'
      ? `Its links are taken to be in ${here}`
      : there === 'missing' || there === 'none'
        ? `That ${NOUNS[tree.kind]} or ${name} is taken to have moved, and the links to be in ${here}`
        : `${here} is taken to be a copy of it`;
  return `${name} records ${placeOf(finding)}. ${guess}`;
}

export function describeMismatch(finding: Finding, list: List, workplace: Workplace): string {
  const { tree, there, acrossRoot, fromAbove } = finding;
  const side = tree.kind === 'root' ? ' with --root,' : ' without --root,';
  const noun = NOUNS[tree.kind];
  const cures = [howToReach(finding, workplace)];
  if (there === 'missing') {
    cures.push(`or its new path if it has moved${fromAbove ? ' (-C . if that is here)' : ''}`);
  } else if (list.use === 'state') cures.push(`or give each ${noun} a --state of its own`);
  const others = list.links.length - tree.links.length;
  return [
    `${list.name} was written${acrossRoot ? side : ''} for ${placeOf(finding)}`,
    cures.join(', '),
    'If that tree is gone for good, the state file may be deleted',
    there === 'missing' &&
      others > 0 &&
      `It lists ${others} more outside that tree: to remove those first, make the ${noun} again, empty, and uninstall there`,
  ]
    .filter(Boolean)
    .join('. ');
}

function howToReach({ tree: { kind, path } }: Finding, { command }: Workplace): string {
  const { flags, values } = command;
  const place = path === undefined ? 'DIR' : shownPath(path);
  const hasRoot = values.root !== undefined;
  if (kind === 'system') return 'Drop --root';
  if (kind === 'home') return `Run with HOME=${place}${hasRoot ? ', and without --root' : ''}`;
  const clashes =
    kind === 'root'
      ? [values.directory !== undefined && '-C', flags.beneath && '--beneath']
      : [hasRoot && '--root', values.fd !== undefined && '--fd'];
  const dropped = clashes.filter(Boolean).join(' and ');
  return `Type ${kind === 'root' ? '--root' : '-C'} ${place}${dropped && `, in place of ${dropped}`}`;
}
