// Whose state file this is. FILE belongs to the trees that it was written for. Used in another, it
// would remove links there that only have the same path and target, and forget its own.
//
// Say the command works from `prod`, and FILE says `staging`. While `staging` still holds one of
// the links, that is a mistake. Otherwise the tree or FILE may have moved, and the run says so.
import { homedir } from 'node:os';
import { expandedHome } from '../manifest/home.js';
import { manifestMistake } from '../common/mistake.js';
import { fromByteString, inDirectory, type Name, toByteString } from '../common/names.js';
import { describeGuess, describeMismatch } from './whose-tree-messages.js';
import type { ListedLink, RunLink } from '../manifest/record.js';
import { isSameFile, statusIfAny } from './paths.js';
import {
  allStayBeneath,
  type Contents,
  contentsOf,
  isAnyAt,
  type RecordedTree,
  recordedTrees,
  type StateList,
} from './recorded-trees.js';
import { realHome, type Workplace } from './workplace.js';

/** What is known of one recorded tree. */
interface Facts {
  /** `here` if the run works in that tree, `unknown` if it has no path, and else what is in it. */
  there: 'here' | 'unknown' | Contents;
  /** Either FILE or the run has --root, but not both, and so the paths mean other places. */
  acrossRoot: boolean;
  /** The run works from above the tree, with no -C or --fd to say so. */
  fromAbove: boolean;
  /** The tree is a home, and the run has no --expand-home to ask for $HOME, which sudo changes. */
  anyHome: boolean;
  /** The tree is a home, and $HOME is its path, though nothing may be there. */
  sameHome: boolean;
  /** Where the run works there is a link with the path and target of one of the tree's. */
  linksHere: boolean;
  /** FILE is not given to --state, so the run will not rewrite it. */
  onlyRead: boolean;
  uninstall: boolean;
}

export type Finding = Facts & { tree: RecordedTree };

/**
 * - `own`: FILE is about the run's tree.
 * - `guess`: it is taken to be, and the run says so.
 * - `recorded home`: the run works in the home that FILE records.
 * - `another`: it is not, and the run removes and repoints nothing.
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
  return 'guess';                                           // The tree or FILE has moved.
}

const mayHoldLinks = (there: Facts['there']): boolean => there === 'holds' || there === 'may hold';

export interface Adopted {
  /** With their paths as the run needs them. Undefined for an uninstall that is to do nothing. */
  links: RunLink[] | undefined;
  /** To be said before anything is changed: the guesses, or why there is nothing to do. */
  warnings: string[];
  /** FILE was written for an image that is `/` by now. */
  isBooted: boolean;
}

/** Takes the links of a state file for the run's own, or throws if they are another tree's. */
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
  // A state file that is given to --from is a list like any other, and can be used anywhere.
  if (list.use === 'new') return { links, warnings: [], isBooted };
  if (mismatches.length === 0) {
    const warnings = guesses.map((guess) => describeGuess(guess, list, workplace));
    return { links, warnings, isBooted };
  }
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
  return isSameFile(statusIfAny(path), statusIfAny(toByteString(homedir())));
}

async function isAcrossRoot(
  { kind, links, mayHaveBeenSystem }: RecordedTree,
  isHere: boolean,
  workplace: Workplace,
): Promise<boolean> {
  const { isInImage } = workplace;
  if ((kind === 'root') === isInImage) return false;
  // The run has `--root /`. FILE may have been written with that too, and have moved since.
  const hasSystemRoot = workplace.command.values.root !== undefined && !isInImage;
  if (hasSystemRoot && mayHaveBeenSystem) return false;
  if (!isHere || kind === 'system' || kind === 'home') return true;
  return !(await allStayBeneath(workplace.dir, links));
}
