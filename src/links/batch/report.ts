// Turns the outcome of a batch into the errors, lists and messages that callers get.
import type { Outcome } from './batch.js';
import type { ErrnoError } from '../../errors/classes.js';
import { errnoError, type Failure, type Fault } from '../../errors/explain.js';
import { quote } from '../../errors/quote.js';
import type { Entry, Verdict } from '../plan/model.js';
import type { LinkSpec } from '../types.js';

export const isOld = ({ before }: Outcome, entry: Entry): boolean =>
  before?.entries[entry.index] === entry;

/** Returns the objects that the caller passed in `before`, for the entries that have `verdict`. */
export const specsOf = ({ before }: Outcome, verdict: Verdict): LinkSpec[] =>
  before?.specs?.filter(
    (_, at) => before.entries[at].action === verdict && !before.entries[at].fault,
  ) ?? [];

export function failureOf(outcome: Outcome, entry: Entry): Failure {
  const { dirfd, scope } = outcome.base;
  const { path, givenTarget: target } = entry;
  const fault = entry.fault as Fault;
  const removing = isOld(outcome, entry);
  const syscall = fault.syscall ?? (removing ? 'unlinkat' : 'symlinkat');
  return { ...fault, syscall, path, target, dirfd, scope, removing };
}

/** Returns an entry's error with no stack trace, as a million stack traces would fill the heap. */
export function errorOf(outcome: Outcome, entry: Entry): ErrnoError {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = errnoError(failureOf(outcome, entry));
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** Describes what a failed call could not undo. Returns undefined if everything was undone. */
export function describeAftermath({
  incomplete,
  backInPart,
  leftovers,
}: Outcome): string | undefined {
  const more = ({ length }: unknown[]): string => (length > 1 ? ` and ${length - 1} more` : '');
  const parts: string[] = [];
  const changed = incomplete.filter((entry) => !backInPart?.has(entry));
  const back = incomplete.filter((entry) => backInPart?.has(entry));
  if (changed.length > 0) {
    parts.push(`the change to ${quote(changed[0].path)}${more(changed)} could not be undone`);
  }
  if (back.length > 0) {
    parts.push(
      `${quote(back[0].path)} is back, but without its old owner or times${more(back) && ','}${more(back)}`,
    );
  }
  const own = leftovers.filter(({ isForeign }) => !isForeign);
  const foreign = leftovers.filter(({ isForeign }) => isForeign);
  if (own.length > 0) {
    parts.push(`${own[0].what}, ${quote(own[0].path)},${more(own)} could not be removed`);
  }
  if (foreign.length > 0) {
    parts.push(`${foreign[0].what} is kept as ${quote(foreign[0].path)}${more(foreign)}`);
  }
  return parts.join('; ') || undefined;
}
