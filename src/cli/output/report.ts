// Prints a job's report. Removed links are among `resultLines` with -v, --dry-run or --check, and
// otherwise in `removedLines`.
import { CONTROLS } from '../../errors/escape.js';
import type { LinkResult } from '../../library.js';
import { type Arguments, isDryRun } from '../arguments/flags.js';
import { type Link, type Name, shown } from '../names.js';
import { Colour, painter, write } from './streams.js';

export interface Problem {
  code: string;
  /** Null when the problem is not about one link. */
  path: Name | null;
  target: Name | null;
  message: string;
  /** Set if the problem is a difference that --check found, rather than a failure. */
  isDifference?: boolean;
}

/** A link of an old list, which was removed or else left because something else is there. */
export interface OldLink extends Link {
  /** The target on disk, if a link is there and its target is not `target`. */
  held?: Name;
  /** Why a link without `held` is left. */
  why?: string;
}

/** A bad link that --audit --remove does not remove. */
export interface KeptLink extends Link {
  why: string;
  /** Set if the user has to decide, so that the run fails. */
  isInDoubt: boolean;
}

/** What a job that changes links did, or would do, for `print` to show. */
export interface Report {
  ok: boolean;
  /** The result for each link or, after a failed write, the changes that could not be undone. */
  results: LinkResult[];
  /** `removed` and `left` are set only for a job that has an old list of links to remove. */
  removed?: OldLink[];
  left?: OldLink[];
  kept?: KeptLink[];
  unrestored: Link[];
  /** The paths in `results` and `unrestored` of links that lack only their old owner or times. */
  backInPart?: Set<unknown>;
  leftovers: Name[];
  /** The `leftovers` that belong to another process, so that nobody is told to remove them. */
  foreign?: Name[];
  problems: Problem[];
  warnings: string[];
  /** What the user should know of a run that succeeded. */
  notes?: string[];
  /** The signal that stopped the batch. */
  signal?: NodeJS.Signals;
}

export const succeeded = ({ ok, kept }: Report): boolean =>
  ok && !kept?.some(({ isInDoubt }) => isInDoubt);

/** Returns the report for a job that failed before it changed anything. */
export const reportOn = (problems: Problem[]): Report => ({
  ok: false,
  results: [],
  unrestored: [],
  leftovers: [],
  problems,
  warnings: [],
});

/** Returns the report for a failure that is not about one link. */
export const failureReport = (code: string, message: string): Report =>
  reportOn([{ code, path: null, target: null, message }]);

const LABELS = {
  created: { planned: 'would create', colour: Colour.green },
  replaced: { planned: 'would replace', colour: Colour.yellow },
  removed: { planned: 'would remove', colour: Colour.yellow },
  unchanged: { planned: 'unchanged', colour: Colour.faint },
  left: { planned: 'would leave', colour: Colour.faint },
  differs: { planned: 'differs', colour: Colour.red },
};

/** Writes lines on standard error. */
export function say(messages: string[], colour = Colour.red): Promise<void> {
  const prefix = painter(process.stderr)(colour, 'symlinkat:');
  return write(
    process.stderr,
    messages.map((message) => `${prefix} ${unicodeEscaped(message)}\n`),
  );
}

const MAX_LIKE_WARNINGS = 10;

/** Returns a warning for each of the first ten items, and then a line that counts the rest. */
export function firstFew<T>(
  items: T[],
  describe: (item: T) => string,
  count: (more: number) => string,
): string[] {
  const warnings = items.slice(0, MAX_LIKE_WARNINGS).map(describe);
  const more = items.length - warnings.length;
  return more > 0 ? [...warnings, count(more)] : warnings;
}

export const arrow = ({ path, target }: Link): string => `${shown(path)} -> ${shown(target)}`;

const warn = (warnings: string[]): Promise<void> =>
  say(
    warnings.map((warning) => `warning: ${warning}`),
    Colour.yellow,
  );

export async function print(
  report: Report,
  args: Pick<Arguments, 'flags' | 'values'>,
): Promise<void> {
  const { flags, values } = args;
  const { ok, results, removed, left, kept = [], unrestored, leftovers, problems } = report;
  const unreverted = ok || flags.check ? [] : results;
  const aftermathOf = (link: Omit<LinkResult, 'status'>, verb: string): string =>
    report.backInPart?.has(link.path)
      ? `${shown(link.path as Name)} is back, but without its old owner or times`
      : `could not ${verb} ${describe(link)}`;
  const foreign = new Set(report.foreign?.map(shown));
  await warn(report.warnings);
  await say([...linesOnKept(kept), ...(report.notes ?? [])], Colour.yellow);
  const printsResults = flags.json || flags.verbose || isDryRun(flags);
  if (ok && !printsResults && process.stderr.isTTY) await say(movesIn(results), Colour.yellow);
  await say([
    ...problems.filter((each) => flags.json || !each.isDifference).map(({ message }) => message),
    ...unreverted.map((result) => aftermathOf(result, 'undo')),
    ...unrestored.map((link) => aftermathOf(link, 'put back')),
    ...leftovers.map((path) =>
      foreign.has(shown(path))
        ? `another process's entry is kept as ${shown(path)}`
        : `could not remove ${shown(path)}`,
    ),
  ]);
  if (flags.json) {
    const pair = ({ path, target }: Link): Link => ({ path, target });
    await printJson(succeeded(report), {
      // An empty array from a listing that failed would pass for an empty list.
      results: flags.list ? null : results,
      errors: problems.map(({ code, path, target, message }) => ({ code, path, target, message })),
      removed: removed?.map(pair),
      left: left?.concat(kept).map(pair),
      unrestored: unrestored.length > 0 ? unrestored : undefined,
      leftovers: leftovers.length > 0 ? leftovers : undefined,
    });
  } else if ((flags.check && !report.signal) || (ok && printsResults)) {
    await write(process.stdout, resultLines(report, args));
  } else if (ok && (flags.audit || values.prune || values.state)) {
    // The user has not named these links, and may want one back.
    await write(process.stdout, removedLines(removed ?? []));
  }
}

const linesOnKept = (kept: KeptLink[]): string[] =>
  firstFew(
    kept.toSorted((a, b) => Number(b.isInDoubt) - Number(a.isInDoubt)),
    (link) => `kept ${arrow(link)}: ${link.why}`,
    (more) => `kept ${more} more. --audit alone prints them all`,
  );

const asHeld = ({ path, target, held = target }: OldLink): string => arrow({ path, target: held });

function* removedLines(removed: OldLink[]): Generator<string> {
  const label = painter(process.stdout)(LABELS.removed.colour, 'removed'.padEnd(9));
  for (const link of removed) yield `${label} ${asHeld(link)}\n`;
}

const movesIn = (results: LinkResult[]): string[] =>
  results.flatMap(({ path, backup }) =>
    backup === undefined ? [] : `moved ${shown(path as Name)} aside, to ${shown(backup)}`,
  );

function* resultLines(
  report: Report,
  { flags, values }: Pick<Arguments, 'flags' | 'values'>,
): Generator<string> {
  const { results, removed, left, problems } = report;
  const planning = isDryRun(flags);
  const paint = painter(process.stdout);
  const counts = { created: 0, replaced: 0, removed: 0, unchanged: 0, left: 0, differs: 0 };
  const line = (kind: keyof typeof LABELS, text: string): string => {
    const { planned, colour } = LABELS[kind];
    counts[kind]++;
    if (flags.check && (kind === 'unchanged' || kind === 'left')) return '';
    return `${paint(colour, planning ? planned.padEnd(13) : kind.padEnd(9))} ${text}\n`;
  };
  for (const link of removed ?? []) yield line('removed', asHeld(link));
  for (const link of left ?? []) {
    yield line(
      'left',
      link.held ? `${asHeld(link)} (another target)` : `${shown(link.path)} (${link.why})`,
    );
  }
  for (const result of results) yield line(result.status, describe(result));
  for (const { isDifference, message } of problems) {
    if (isDifference) yield line('differs', message);
  }
  const hasFile = (values.from ?? values.state ?? values['files0-from']) !== undefined;
  if (!hasFile && !flags['make-relative'] && !flags.audit) return;

  const onlyRemoves = flags.remove || flags.unlink;
  const failing = problems.length - counts.differs;
  const parts = [
    !onlyRemoves &&
      !flags['make-relative'] &&
      `${counts.created} ${planning ? 'to create' : 'created'}`,
    !onlyRemoves && `${counts.replaced} ${planning ? 'to replace' : 'replaced'}`,
    removed && `${counts.removed} ${planning ? 'to remove' : 'removed'}`,
    !onlyRemoves && !flags['make-relative'] && `${counts.unchanged} unchanged`,
    counts.left > 0 && `${counts.left} left`,
    counts.differs > 0 && `${counts.differs} different`,
    failing > 0 && `${failing} at fault`,
  ];
  yield `${parts.filter(Boolean).join(', ')}\n`;
}

function describe({ path, target, previous, backup }: Omit<LinkResult, 'status'>): string {
  const link = arrow({ path: path as Name, target });
  if (previous !== undefined) return `${link} (was ${shown(previous)})`;
  return backup === undefined ? link : `${link} (backup: ${shown(backup)})`;
}

/** Escapes control characters. JSON.stringify misses some, and a message may contain any text. */
const unicodeEscaped = (text: string): string =>
  text.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);

/**
 * Returns the JSON for a name, or for an object whose fields may be names. A Buffer is
 * written as `{"base64": ...}`.
 */
export function jsonOf(item: object | string): string {
  const plain = (value: unknown): unknown =>
    Buffer.isBuffer(value) ? { base64: value.toString('base64') } : value;
  if (typeof item === 'string' || Buffer.isBuffer(item)) {
    return unicodeEscaped(JSON.stringify(plain(item)));
  }
  const fields: Record<string, unknown> = { ...item };
  for (const key of Object.keys(fields)) fields[key] = plain(fields[key]);
  return unicodeEscaped(JSON.stringify(fields));
}

type JsonLists = Record<string, (object | string)[] | null | undefined>;

export const printJson = (ok: boolean, lists: JsonLists): Promise<void> =>
  write(process.stdout, jsonPieces(ok, lists));

/**
 * Yields the JSON in pieces, because two million results can exceed the longest possible string.
 */
function* jsonPieces(ok: boolean, lists: JsonLists): Generator<string> {
  yield `{"ok":${ok}`;
  for (const [key, items] of Object.entries(lists)) {
    if (items === null) yield `,"${key}":null`;
    if (!items) continue;
    yield `,"${key}":[`;
    for (const [at, item] of items.entries()) yield (at > 0 ? ',' : '') + jsonOf(item);
    yield ']';
  }
  yield '}\n';
}
