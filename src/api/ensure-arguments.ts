// Checks the arguments of the functions in `ensure.ts`.
import {
  booleanOption,
  checkOptions,
  checkPath,
  functionOption,
  invalidValue,
  isUint32,
  type OptionRule,
  type PathLike,
  refuseExtras,
  signalOption,
  utf8Option,
} from '../arguments/checks.js';
import { baseFor, type Request } from '../links/batch/batch.js';
import { dirOption } from '../directory/borrow.js';
import { AT_FDCWD } from '../kernel/addon.js';
import { checkPermission } from '../arguments/permission.js';
import { givenList } from '../links/plan/read.js';
import { SingleLink } from '../links/batch/single.js';
import type { BatchOptions, EnsureOptions, LinkSpec } from '../links/types.js';

/** Accepts a user or group id, or none. To the kernel, 2^32 - 1 means "leave the id unchanged". */
const isId = (id: unknown): boolean => id === undefined || (isUint32(id) && id !== 2 ** 32 - 1);

const ENSURE_RULES = {
  dir: dirOption,
  replace: booleanOption,
  backup: booleanOption,
  parents: booleanOption,
  relative: {
    expected: "a boolean or 'literal'",
    accepts: (value: unknown) => typeof value === 'boolean' || value === 'literal',
  },
  durable: booleanOption,
  dryRun: booleanOption,
  mustExist: booleanOption,
  contained: booleanOption,
  encoding: utf8Option,
  owner: {
    expected: 'an object with a uid, a gid or both, each an integer from 0 to 4294967294',
    accepts: (value: unknown) =>
      typeof value === 'object' &&
      value !== null &&
      !Array.isArray(value) &&
      Object.keys(value).every((key) => key === 'uid' || key === 'gid') &&
      ['uid', 'gid'].every((key) => isId((value as Record<string, unknown>)[key])),
  },
};

const BATCH_RULES = {
  ...ENSURE_RULES,
  ordered: booleanOption,
  signal: signalOption,
  onProgress: functionOption,
};

function optionsOf<Options extends EnsureOptions>(
  given: Options | undefined,
  rules: Record<keyof Options, OptionRule>,
): Partial<Options> {
  const options = checkOptions(given, rules);
  if (!options.owner) return options;
  // Copy `owner`, since the caller may reuse its object at once.
  const { uid, gid } = options.owner;
  return { ...options, owner: uid === undefined && gid === undefined ? undefined : { uid, gid } };
}

const DEFAULTS: BatchOptions = { dir: AT_FDCWD, ordered: true };

/**
 * Refuses an entry that sets an option to another value than the call's, because the caller counts
 * on that option. A value of another type is the entry's own data, like the `backup` of a result.
 */
function refuseEntryOptions(spec: BatchOptions, name: string, options: BatchOptions): void {
  let key: keyof BatchOptions;
  for (key in BATCH_RULES) {
    const value = spec[key];
    if (value === undefined || !BATCH_RULES[key].accepts(value)) continue;
    const isSame =
      key === 'owner'
        ? spec.owner?.uid === options.owner?.uid && spec.owner?.gid === options.owner?.gid
        : value === (options[key] ?? DEFAULTS[key] ?? false);
    if (isSame) continue;
    const hint = `Set ${key} in the options of the call, and give links that differ a call of their own`;
    throw invalidValue(`${name}.${key}`, 'cannot be set for one link', value, hint);
  }
}

/** Checks the arguments of `ensureSymlink`. The caller must release the result's `base`. */
export function checkSingle(
  target: PathLike,
  path: PathLike,
  given: EnsureOptions | undefined,
  extras: unknown[],
  isAsync: boolean,
): SingleLink {
  checkPermission();
  refuseExtras('ensureSymlink', extras);
  const rawTarget = checkPath(target, 'target');
  const rawPath = checkPath(path, 'path');
  const options = optionsOf(given, ENSURE_RULES);
  const base = baseFor(options, !String(rawPath).startsWith('/'), isAsync);
  return new SingleLink(rawTarget, rawPath, path, options, base);
}

/** Checks the arguments of a batch. `lists` is `[links]` or `[before, after]`. */
export function checkLists(
  name: 'ensureSymlinks' | 'updateSymlinks',
  lists: Iterable<LinkSpec>[],
  given: BatchOptions | undefined,
  extras: unknown[],
): Request {
  checkPermission();
  refuseExtras(name, extras);
  const before = name === 'updateSymlinks' ? givenList(lists[0], 'before') : undefined;
  const after = before ? givenList(lists[1], 'after') : givenList(lists[0], 'links');
  const options = optionsOf(given, BATCH_RULES);
  after.onOptions = (spec, entry) => refuseEntryOptions(spec, entry, options);
  if (before) before.onOptions = after.onOptions;
  return { before, after, options };
}
