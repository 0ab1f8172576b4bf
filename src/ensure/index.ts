import { booleanOption, checkOptions, checkPath, type PathLike } from '../arguments.js';
import { borrow, borrowWorkingDirectory, dirOption } from '../directory/borrow.js';
import type { ErrnoError } from '../errors/classes.js';
import { AT_FDCWD } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import { Gate, onePathGate } from '../kernel/gate.js';
import { GLANCE } from '../kernel/pace.js';
import { type Program, runAsync, runSync, type Task } from '../kernel/program.js';
import { checkPermission } from '../permission.js';
import { Application } from './apply.js';
import { Batch } from './batch.js';
import { inspect } from './inspect.js';
import { Layout } from './layout.js';
import type { Link } from './model.js';
import { checkLinks, readLinks } from './read.js';
import { BatchError, describeUnreverted, errorOf, resultOf } from './report.js';
import type { BatchOptions, EnsureOptions, LinkResult, LinkSpec } from './types.js';
import { undo } from './undo.js';

const ENSURE_RULES = {
  dir: dirOption,
  replace: booleanOption,
  backup: booleanOption,
  parents: booleanOption,
  relative: booleanOption,
  durable: booleanOption,
  dryRun: booleanOption,
};

const BATCH_RULES = {
  ...ENSURE_RULES,
  signal: {
    expected: 'an AbortSignal',
    accepts: (value: unknown) => typeof (value as AbortSignal | null)?.aborted === 'boolean',
  },
  onProgress: { expected: 'a function', accepts: (value: unknown) => typeof value === 'function' },
};

const ERRORS_WITH_STACKS = 100;
const COST_OF_AN_ERROR = 20;

/** A batch holds a few dozen descriptors, so only two run at once. */
const batchGate = new Gate(2);

interface Report {
  results: LinkResult[];
  errors: ErrnoError[];
  unreverted: Link[];
  interruption?: { reason: unknown };
}

function addError(link: Link, into: { errors: ErrnoError[]; batch: Batch }): void {
  if (!link.fault) return;
  into.errors.push(errorOf(link, link.fault, into.batch.base));
  into.batch.pace.charge(COST_OF_AN_ERROR);
}

function addResult(link: Link, results: LinkResult[]): void {
  results[link.index] = resultOf(link);
}

function* ensure(calls: Calls, specs: Iterable<LinkSpec>, options: BatchOptions): Program<Report> {
  const { dir = AT_FDCWD } = options;
  const base = dir === AT_FDCWD ? borrowWorkingDirectory() : borrow(dir, true);
  const batch = new Batch(base, options);
  const { links, pace } = batch;
  const report: Report = { results: [], errors: [], unreverted: [] };
  const collectErrors = (): Task<void> =>
    pace.each(links, addError, { errors: report.errors, batch }, GLANCE);
  try {
    yield* readLinks(batch, specs);
    if (batch.stopped) return { ...report, interruption: batch.interruption };
    yield links.length > 1 ? batchGate : onePathGate;

    const layout = new Layout();
    yield* inspect(calls, batch, layout);
    yield* collectErrors();
    if (report.errors.length > 0) return { ...report, interruption: batch.interruption };

    const application = new Application(batch, layout);
    if (!options.dryRun && !batch.stopped) yield* application.run(calls);
    if (!batch.stopped) {
      report.results = new Array<LinkResult>(links.length);
      yield* pace.each(links, addResult, report.results);
    }
    batch.advance(Infinity);
    if (!batch.stopped) return report;

    const { interruption } = batch;
    yield* undo(calls, batch, application);
    yield* collectErrors();
    return { ...report, interruption, unreverted: links.filter((link) => link.written) };
  } finally {
    batch.unpinAll(calls);
    base.release();
  }
}

function ensureOne(calls: Calls, spec: LinkSpec, options?: EnsureOptions): Program<Report> {
  checkPermission();
  checkPath(spec.target, 'target');
  checkPath(spec.path, 'path');
  return ensure(calls, [spec], checkOptions(options, ENSURE_RULES));
}

function ensureMany(
  calls: Calls,
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
): Program<Report> {
  checkPermission();
  return ensure(calls, checkLinks(links), checkOptions(options, BATCH_RULES));
}

// These two run in the public function's own frame, so that stacks show its caller.

function concludeOne({ results, errors: [error], unreverted }: Report): LinkResult {
  if (error === undefined) return results[0];
  if (unreverted.length > 0) error.message += `; ${describeUnreverted(unreverted)}`;
  Error.captureStackTrace(error, concludeOne);
  throw error;
}

function concludeMany({ results, errors, unreverted, interruption }: Report): LinkResult[] {
  const aftermath = unreverted.length > 0 ? describeUnreverted(unreverted) : 'nothing was changed';
  if (interruption) {
    // The reason is the caller's own value, and has no room for this.
    if (unreverted.length > 0) process.emitWarning(aftermath, { code: 'SYMLINKAT_UNREVERTED' });
    throw interruption.reason;
  }
  if (errors.length === 0) return results;
  for (const error of errors.slice(0, ERRORS_WITH_STACKS)) {
    Error.captureStackTrace(error, concludeMany);
  }
  const others = errors.length > 1 ? ` (and ${errors.length - 1} more at fault)` : '';
  const message = `${errors[0].message}${others}; ${aftermath}`;
  throw new BatchError(errors, message, unreverted.map(resultOf));
}

/** Makes `path` a link that holds `target`, unless it is one already. */
export async function ensureSymlink(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
): Promise<LinkResult> {
  return concludeOne(await runAsync((calls) => ensureOne(calls, { target, path }, options)));
}

/** The synchronous `ensureSymlink`. */
export function ensureSymlinkSync(
  target: PathLike,
  path: PathLike,
  options?: EnsureOptions,
): LinkResult {
  return concludeOne(runSync((calls) => ensureOne(calls, { target, path }, options)));
}

/** Ensures all of `links` or none of them. The results are in the order given. */
export async function ensureSymlinks(
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
): Promise<LinkResult[]> {
  return concludeMany(await runAsync((calls) => ensureMany(calls, links, options)));
}

/** The synchronous `ensureSymlinks`. */
export function ensureSymlinksSync(
  links: Iterable<LinkSpec>,
  options?: BatchOptions,
): LinkResult[] {
  return concludeMany(runSync((calls) => ensureMany(calls, links, options)));
}
