// The messages for a state file that was written for a tree other than the one the run works in.
import { expandedHome } from '../manifest/home.js';
import { shown } from '../common/names.js';
import type { Finding } from './whose-tree-facts.js';
import { shownPath } from './paths.js';
import type { Contents, RecordedTree, StateList } from './recorded-trees.js';
import type { Workplace } from './workplace.js';

const NOUNS = { root: 'root', system: 'root', directory: 'directory', home: 'home' };
const CONTENTS = {
  holds: 'still holds its links',
  'may hold': 'may still hold its links',
  none: 'holds none of its links',
  missing: 'is missing',
};

const hereFor = ({ kind }: RecordedTree, workplace: Workplace): string =>
  kind === 'home' ? shown(expandedHome()) : shownPath(workplace.path);

function placeOf({ tree: { kind, path }, there }: Finding, { location }: StateList): string {
  if (path !== undefined) {
    return `the ${NOUNS[kind]} ${shownPath(path)}, which ${CONTENTS[there as Contents]}`;
  }
  const why = location ? 'has been moved' : 'is read from a pipe';
  return `a ${NOUNS[kind]} whose path is unknown, as the state file ${why}`;
}

export function describeGuess(finding: Finding, list: StateList, workplace: Workplace): string {
  const { tree, there } = finding;
  let guess = 'It is taken to have been copied';
  if (there === 'unknown') guess = 'It is taken to be this one';
  if (there === 'missing' || there === 'none') guess = 'It or the file is taken to have moved';
  return `${list.name} records ${placeOf(finding, list)}. ${guess}, so this run may remove or repoint the listed links in ${hereFor(tree, workplace)}`;
}

export function describeMismatch(finding: Finding, list: StateList, workplace: Workplace): string {
  const { tree, there, acrossRoot, fromAbove, linksHere } = finding;
  const side = tree.kind === 'root' ? ' with --root,' : ' without --root,';
  const noun = NOUNS[tree.kind];
  const cures = [howToReach(finding, workplace)];
  if (there === 'missing') {
    const up = fromAbove ? ' (-C . if that is here)' : '';
    cures.push('once it is there again', `or give its new path if it has moved${up}`);
  } else if (list.use === 'state') cures.push(`or give each ${noun} a --state of its own`);
  const others = list.links.length - tree.links.length;
  return [
    `${list.name} was written${acrossRoot ? side : ''} for ${placeOf(finding, list)}`,
    // An old list also works on a copy of its tree. So the user may have meant this tree, and have
    // removed the links from it already.
    list.use === 'old' &&
      !acrossRoot &&
      !linksHere &&
      `None of its links is in ${hereFor(tree, workplace)}`,
    cures.join(', '),
    'You may delete the state file, but only if that tree is gone for good',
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
