// Turns a batch's faults into the command's messages, with advice on which flags would help.
import {
  codeOf,
  type Cure,
  describeFailure,
  type Directory,
  type Failure,
  failureOf,
  type Outcome,
} from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { adviceOnHome, homeLikeStart } from '../manifest/home.js';
import { fromByteString, toByteString, type Name, quoted, shown } from '../names.js';
import { firstFew, type OldLink, type Problem } from '../output/report.js';
import { tryDirectory } from '../arguments/place.js';

const CURES: Record<Cure['option'], string> = {
  replace: 'use --force',
  backup: 'use --backup',
  parents: 'use --parents',
  relative: 'use -r',
  dropRelative: 'drop -r',
  expandHome: 'use --expand-home',
  allowDangling: 'check the target, or use --allow-dangling',
};

function wordsFor({ option, to }: Cure, target: string, { flags, values }: Command): string {
  if (option === 'dropRelative' && flags.literal) return `drop -r and --literal to ${to}`;
  if (option !== 'expandHome') return `${CURES[option]} to ${to}`;
  if (values.from === undefined) return `leave the start unquoted to ${to}`;
  return `${target.startsWith('~') ? '' : 'write ~ and '}${CURES[option]} to ${to}`;
}

export async function problemsOf(
  outcome: Outcome,
  command: Command,
  dir: Directory | undefined,
): Promise<Problem[]> {
  const { flags } = command;
  const wasTyped = isOneTypedLink(command);
  const problems: Problem[] = [];
  for (const entry of outcome.faulty) {
    const failure = failureOf(outcome, entry);
    const difference = flags.check
      ? differenceOf(failure, fromByteString(entry.target), command)
      : undefined;
    const offer =
      wasTyped && !flags.check && !flags.remove && codeOf(failure.errno) === 'EEXIST'
        ? await offerInside(failure, dir)
        : undefined;
    problems.push(difference ?? problemOf(failure, command, offer));
  }
  return problems;
}

const isOneTypedLink = ({ job, values }: Command): boolean =>
  'after' in job && (values.from ?? values.state ?? values['target-directory']) === undefined;

/** Turns a failure into a problem to print. `offer` is advice that goes before any other advice. */
function problemOf(failure: Failure, command: Command, offer?: string): Problem {
  const { cure } = failure;
  const path = fromByteString(failure.path);
  const home = cure?.option === 'parents' ? homeLikeStart(path) : undefined;
  const advice = [offer, cure && !home ? wordsFor(cure, failure.target ?? '', command) : undefined];
  const message = [describeFailure(failure), advice.filter(Boolean).join('. Or ')]
    .filter(Boolean)
    .join('; ');
  return {
    code: codeOf(failure.errno),
    path,
    target: fromByteString(failure.target ?? ''),
    message: home ? `${message}. ${adviceOnHome(home)}` : message,
  };
}

/**
 * Describes a failure as a difference, for --check, which treats something else in a link's place
 * as a finding. Returns undefined if the failure is a real error.
 */
function differenceOf(failure: Failure, wanted: Name, command: Command): Problem | undefined {
  const problem = problemOf(failure, command);
  const lacksDirectory = failure.cure?.option === 'parents' && !homeLikeStart(problem.path as Name);
  const found = lacksDirectory ? 'no directory for it' : failure.found;
  if (found === undefined) return undefined;
  const message = `${shown(problem.path as Name)}: found ${found}, wanted a link to ${quoted(wanted)}`;
  return { ...problem, message, isDifference: true };
}

/**
 * If LINK is a directory, `ln` would make the link inside it. Returns advice on how to do the same.
 * This advice comes first, because the other advice would move the directory aside.
 */
async function offerInside(
  { path: given, found, cure }: Failure,
  dir: Directory | undefined,
): Promise<string | undefined> {
  const path = fromByteString(given);
  // A link that is there is to be repointed, and TARGET cannot go inside itself.
  if (found && cure?.option !== 'backup') return undefined;
  if ((await tryDirectory(path, dir)) !== 'ok') return undefined;
  const itself = /[^./]\/+$/.test(given) ? 'to mean that name itself, drop the slash. Or ' : '';
  return `${itself}to make the link inside it, type -t ${shown(path)} in place of LINK`;
}

/** Warns of links that are left because something else is there, unless the output lists them. */
export function warningsOnLeft(left: OldLink[], { flags }: Command): string[] {
  if (flags.json || (!flags.check && (flags.verbose || isDryRun(flags)))) return [];
  // An old list may have one path twice, with two targets.
  const byPath = new Map(left.map((link) => [toByteString(link.path), link]));
  const advice = flags.remove && !flags.audit ? '. To remove it all the same, use --unlink' : '';
  return firstFew(
    [...byPath.values()],
    ({ path, held, why }) =>
      `${shown(path)} is left, as ${held ? `it holds another target, ${quoted(held)}${advice}` : why}`,
    (more) => `${more} more ${more === 1 ? 'is' : 'are'} left`,
  );
}
