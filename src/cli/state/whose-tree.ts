// Decides whether a state file belongs to the tree that the run works in. If a state file were used
// in another tree, the run would remove links there that merely have the same path and target, and
// would forget the links in the tree that the file was written for.
//
// Say the command works from `prod`, and the state file records `staging`. If `staging` still holds
// one of the listed links, the run is refused. If not, the tree or the state file may have been
// moved, so the run goes on with a warning. `whose` has the full rules.
import { homedir } from 'node:os';
import { expandedHome } from '../manifest/home.js';
import { manifestMistake } from '../common/mistake.js';
import { fromByteString, inDirectory, type Name, toByteString } from '../common/names.js';
import type { Facts, Finding } from './whose-tree-facts.js';
import { describeGuess, describeMismatch } from './whose-tree-messages.js';
import type { ListedLink, RunLink } from '../manifest/record.js';
import { identityOf, isSameFile } from './identity.js';
import {
  allStayBeneath,
  contentsOf,
  isAnyAt,
  type RecordedTree,
  recordedTrees,
  type StateList,
} from './recorded-trees.js';
import { realHome, type Workplace } from './workplace.js';

/**
 * - `own`: the state file belongs to the tree that the run works in.
 * - `guess`: the state file is assumed to belong to that tree, and the run prints a warning.
 * - `recorded home`: the run uses the home that the state file records, in place of $HOME.
 * - `another`: the state file belongs to another tree, and the run removes and repoints nothing.
 */
type Verdict = 'own' | 'guess' | 'recorded home' | 'another';

/** The first row that fits decides. */
// prettier-ignore
function whose(facts: Facts): Verdict {
  const { there, acrossRoot, fromAbove, anyHome, sameHome, linksHere, onlyRead, uninstall } = facts;
  const [holds, missing] = [mayHoldLinks(there), there === 'missing'];

  if (acrossRoot)                         return 'another';
  if (there === 'here')                   return 'own';
  if (holds && anyHome)                   return 'recorded home';
  if (holds && fromAbove)                 return 'another';
  if (holds && onlyRead && linksHere)     return 'guess';   // This tree is a copy.
  if (holds)                              return 'another';
  if (missing && fromAbove)               return 'another'; // A deleted directory has not moved up.
  if (missing && uninstall && !linksHere) return 'another'; // The links may be in a third place.
  if (missing && sameHome)                return 'own';     // -p will make the home again.
  return 'guess';                                           // The tree or the state file has moved.
}

const mayHoldLinks = (there: Facts['there']): boolean => there === 'holds' || there === 'may hold';

export interface Adopted {
  /**
   * The listed links, with the home put in front of paths that start there. Undefined for an
   * uninstall that must do nothing, because the state file belongs to another tree.
   */
  links: RunLink[] | undefined;
  /** Warnings to print before any change: what was guessed, or why nothing will be removed. */
  warnings: string[];
  /** The state file was written with --root for an image, and the run is inside that image. */
  isBooted: boolean;
}

/** Returns a state file's links for this run to use, or throws if they belong to another tree. */
export async function adopt(list: StateList, workplace: Workplace): Promise<Adopted> {
  const trees = recordedTrees(list.links, list.location);
  const isBooted = trees.some((tree) => tree.isBooted);
  const homes = new Map<string, Name>();
  const [guesses, mismatches]: Finding[][] = [[], []];
  for (const tree of trees) {
    if (list.use === 'new' && tree.kind !== 'home') continue;
    const facts = await factsOf(tree, list, workplace);
    const verdict = whose(facts);
    if (verdict === 'guess') guesses.push({ tree, ...facts });
    if (verdict === 'another') mismatches.push({ tree, ...facts });
    if (tree.kind !== 'home') continue;
    const home = verdict === 'recorded home' ? fromByteString(tree.path as string) : expandedHome();
    homes.set(toByteString(tree.links[0].home as Name), home);
  }

  const inHome = (link: ListedLink): RunLink => {
    const home = link.home && homes.get(toByteString(link.home));
    return home ? { ...link, path: inDirectory(home, link.path), inHome: link.path } : link;
  };
  const links = homes.size > 0 ? list.links.map(inHome) : list.links;
  // A state file that is read as the links to make is a list like any other, and works anywhere.
  if (list.use === 'new') return { links, warnings: [], isBooted };
  const warnings = guesses.map((guess) => describeGuess(guess, list, workplace));
  if (mismatches.length === 0) return { links, warnings, isBooted };
  const held = mismatches.find(({ there }) => there === 'unknown' || mayHoldLinks(there));
  const message = describeMismatch(held ?? mismatches[0], list, workplace);
  if (held || !workplace.command.flags.remove) throw manifestMistake(message);
  return { links: undefined, warnings: [`nothing is removed. ${message}`], isBooted };
}

async function factsOf(tree: RecordedTree, list: StateList, workplace: Workplace): Promise<Facts> {
  const { kind, path, links } = tree;
  const { flags } = workplace.command;
  const isHere = isWorkedIn(tree, workplace);
  const acrossRoot = list.use !== 'new' && (await isAcrossRoot(tree, isHere, workplace));
  let there: Facts['there'] = 'here';
  if (path === undefined) there = 'unknown';
  else if (!isHere || acrossRoot) there = await contentsOf(path, links, kind === 'root');

  const isAway = there !== 'here' && !acrossRoot;
  const isAnyHere = async (): Promise<boolean> =>
    kind === 'home'
      ? (await contentsOf(toByteString(homedir()), links)) === 'holds'
      : isAnyAt(workplace.dir, links);
  const onlyRead = list.use !== 'state';
  const uninstall = flags.remove === true;
  return {
    there,
    acrossRoot,
    fromAbove: isAway && kind === 'directory' && !!path && workplace.isAboveByDefault(path),
    anyHome: kind === 'home' && onlyRead && !flags['expand-home'],
    sameHome: isAway && kind === 'home' && path === realHome(),
    linksHere: isAway && (onlyRead || uninstall) && (await isAnyHere()),
    onlyRead,
    uninstall,
  };
}

function isWorkedIn({ kind, path }: RecordedTree, workplace: Workplace): boolean {
  if (kind === 'system') return true;
  if (path === undefined) return false;
  if (kind !== 'home') return workplace.is(path);
  return isSameFile(identityOf(path), identityOf(toByteString(homedir())));
}

async function isAcrossRoot(
  { kind, links, mayHaveBeenSystem }: RecordedTree,
  isHere: boolean,
  workplace: Workplace,
): Promise<boolean> {
  const { isInImage } = workplace;
  if ((kind === 'root') === isInImage) return false;
  // If the run has `--root /`, the state file may have been written with `--root /` too, and have
  // been moved since.
  const hasSystemRoot = workplace.command.values.root !== undefined && !isInImage;
  if (hasSystemRoot && mayHaveBeenSystem) return false;
  if (!isHere || kind === 'home') return true;
  return !(await allStayBeneath(workplace.dir, links));
}
