// What --skip and --exclude leave out of a listing. The library takes the exact paths of --skip,
// and asks this file about the rest.
//
// A --skip pattern is tried on a path as the listing prints it, and also on the real path, starting
// from wherever the pattern's own directory leads. So with `current -> r1`, the pattern
// `current/keep/*` covers `r1/keep/l`, as the exact path `current/keep` does.
import { type Directory, type Filter, lookUp, namesOf, openDirectory } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { exists } from '../arguments/place.js';
import { usageMistake } from '../common/mistake.js';
import { fromByteString, type Name, quoted, toByteString } from '../common/names.js';
import { hasWildcard, type Matcher, matcherOf } from './pattern.js';

/** One value of --exclude, or one pattern of --skip. */
export interface Rule {
  given: Name;
  matches: Matcher;
  /** Whether the rule has left anything out. */
  isUsed: boolean;
}

interface SkipRule extends Rule {
  matchesRealPath: Matcher;
  /** Set if the pattern starts with a star and a slash, which in `find` also match `./`. */
  takesDot: boolean;
}

export class Omissions implements Filter {
  private constructor(
    readonly exclusions: Rule[],
    readonly patterns: SkipRule[],
    /** The values of --skip that are paths and not patterns. */
    readonly paths: Name[],
  ) {}

  static async of({ repeated }: Command, dir: Directory | undefined): Promise<Omissions> {
    const omissions = new Omissions(repeated.exclude?.map(exclusionOf) ?? [], [], []);
    for (const given of repeated.skip ?? []) {
      const isPattern = hasWildcard(String(given)) && !(await exists(given, dir));
      if (isPattern) omissions.patterns.push(await skipRuleOf(given, dir));
      else omissions.paths.push(given);
    }
    return omissions;
  }

  get hasPatterns(): boolean {
    return this.patterns.length > 0;
  }

  excludes(name: string): boolean {
    return useAll(this.exclusions, ({ matches }) => matches(name));
  }

  skips(printed: string, real: string | undefined, startsAtDot: boolean): boolean {
    return useAll(
      this.patterns,
      ({ matches, matchesRealPath, takesDot }) =>
        matches(printed) ||
        (real !== undefined && matchesRealPath(real)) ||
        (takesDot && startsAtDot && matches(`./${printed}`)),
    );
  }
}

/** Marks every rule that passes `test` as used, and returns whether there was one. */
function useAll<T extends Rule>(rules: T[], test: (rule: T) => boolean): boolean {
  let isAny = false;
  for (const rule of rules) if (test(rule)) isAny = rule.isUsed = true;
  return isAny;
}

/** Drops what a shell's completion or another tool's habit puts around a directory's name. */
function exclusionOf(given: Name): Rule {
  const name =
    typeof given === 'string' ? /^(?:\.\/)?(?:\*\*\/)*([^/]+)\/*$/.exec(given)?.[1] : undefined;
  if (name !== undefined) {
    return { given: name, matches: matcherOf(toByteString(name)), isUsed: false };
  }
  throw usageMistake(
    `--exclude takes the name of a directory, in UTF-8 and with no path, not ${quoted(given)}. For a path, use --skip`,
  );
}

async function skipRuleOf(given: Name, dir: Directory | undefined): Promise<SkipRule> {
  const bytes = toByteString(given);
  const pattern = (bytes.startsWith('/') ? '/' : '') + namesOf(bytes).join('/');
  const plainEnd = pattern.lastIndexOf('/', pattern.search(/[*?]/)) + 1;
  const start = await realPathOf(pattern.slice(0, plainEnd) || '.', dir);
  const matchesRest = matcherOf(pattern.slice(plainEnd));
  return {
    given,
    matches: matcherOf(pattern),
    matchesRealPath: (path) =>
      start !== undefined && path.startsWith(start) && matchesRest(path.slice(start.length)),
    takesDot: bytes.startsWith('*/'),
    isUsed: false,
  };
}

/** Returns the real path of a directory with a slash at its end, or undefined if it has none. */
async function realPathOf(path: string, dir: Directory | undefined): Promise<string | undefined> {
  const handle = await openDirectory(fromByteString(path), { dir }).catch(() => undefined);
  try {
    return handle && lookUp('.', false, handle.fd).absolute?.replace(/\/?$/, '/');
  } finally {
    await handle?.close();
  }
}
