// Puts the planner's faults, and the ways past them, in the command's words.
import { posix } from 'node:path';
import {
  codeOf,
  type Cure,
  describeFailure,
  type Directory,
  type Failure,
  fromByteString,
} from '../library.js';
import { adviceOnHome, homeLikeStart } from './home.js';
import { jobMeant } from './job-names.js';
import {
  fromLatin1,
  inDirectory,
  lastName,
  latin1Of,
  type Link,
  type Name,
  quoted,
  shown,
} from './names.js';
import type { Problem } from './output.js';
import { tryDirectory } from './place.js';
import { run } from './run-batch.js';

const FLAGS: Record<Cure['option'], string> = {
  replace: '--force',
  backup: '--backup',
  parents: '--parents',
  relative: '--relative',
};

/** `offer` goes before any other advice. */
export function problemOf(failure: Failure, offer?: string): Problem {
  const { cure } = failure;
  const path = fromByteString(failure.path);
  const home = cure?.option === 'parents' ? homeLikeStart(path) : undefined;
  const advice = [offer, cure && !home ? `use ${FLAGS[cure.option]} to ${cure.to}` : undefined];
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

/** For `--check`, to which what stands in a link's place is a finding and not a failure. */
export function differenceOf(failure: Failure, wanted: Name): Problem | undefined {
  const problem = problemOf(failure);
  const lacksDirectory = failure.cure?.option === 'parents' && !homeLikeStart(problem.path as Name);
  const found = lacksDirectory ? 'no directory for it' : failure.found;
  if (found === undefined) return undefined;
  const message = `${shown(problem.path as Name)}: found ${found}, wanted a link to ${quoted(wanted)}`;
  return { ...problem, message, isDifference: true };
}

/** `ln` would make the link inside a LINK that is a directory. Offers that, if it may have been meant. */
export async function offerInside(
  { target, path }: Link,
  { found, cure }: Failure,
  isRelative: boolean,
  dir: Directory | undefined,
): Promise<string | undefined> {
  const name = lastName(target);
  if (name === undefined || (await tryDirectory(path, dir)) !== 'ok') return undefined;
  // A link to a directory that is to lead to another one is just a link to repoint.
  if (found && cure?.option === 'replace' && (await tryDirectory(target, dir)) !== 'ENOTDIR') {
    return undefined;
  }
  const isHere = posix.normalize(`${String(path)}/`) === './';
  const inside = isHere ? name : inDirectory(path, name);
  if (posix.normalize(`${String(inside)}/`) === posix.normalize(`${String(target)}/`)) {
    return undefined;
  }
  const needsRelative = !isRelative && !isHere && !String(target).startsWith('/');
  const options = { dir, dryRun: true, relative: isRelative || needsRelative };
  const { faulty } = await run({ after: [{ target, path: inside }] }, options);
  if (faulty.some(({ fault }) => fault?.found && !fault.cure)) return undefined;
  return `to make the link inside it, give ${shown(inside)} as LINK${needsRelative ? ' and add --relative' : ''}`;
}

/** For `symlinkat audit src`, unless there is something named `audit` to link to. */
export async function offerJob(
  { target, path }: Link,
  dir: Directory | undefined,
): Promise<string | undefined> {
  const job = jobMeant([target, path]);
  if (job === undefined) return undefined;
  for (const name of [target, inDirectory(fromLatin1(posix.dirname(latin1Of(path))), target)]) {
    if ((await tryDirectory(name, dir)) !== 'ENOENT') return undefined;
  }
  return `did you mean ${job}?`;
}
