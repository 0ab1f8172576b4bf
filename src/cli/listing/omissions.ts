// What --skip and --exclude leave out of a listing. The library takes the exact paths of --skip,
// and asks this file about the rest.
//
// A --skip pattern is tried on a path as the listing prints it, and also on the real path, starting
// from wherever the pattern's own directory leads. So with `current -> r1`, the pattern
// `current/keep/*` covers `r1/keep/l`, as the exact path `current/keep` does.
import { posix } from 'node:path';
import { type Directory, type Filter, lookUp, openDirectory } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { exists } from '../arguments/place.js';
import { usageMistake } from '../mistake.js';
import {
  fromByteString,
  inDirectory,
  lastName,
  type Link,
  type Name,
  plain,
  quoted,
  shown,
  toByteString,
} from '../names.js';
import { hasWildcard, type Matcher, matcherOf } from '../arguments/pattern.js';

/** One value of --exclude, or one pattern of --skip. */
interface Rule {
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
    private readonly command: Command,
    private readonly dir: Directory | undefined,
    private readonly exclusions: Rule[],
    private readonly patterns: SkipRule[],
    /** The values of --skip that are paths and not patterns. */
    readonly paths: Name[],
  ) {}

  static async of(command: Command, dir: Directory | undefined): Promise<Omissions> {
    const { exclude = [], skip = [] } = command.repeated;
    const omissions = new Omissions(command, dir, exclude.map(exclusionOf), [], []);
    for (const given of skip) {
      if (hasWildcard(String(given))) omissions.patterns.push(await skipRuleOf(given, dir));
      // With a slash after it, a link also stands for the directory that it leads to.
      else {
        omissions.paths.push(
          given,
          ...(String(given).endsWith('/') ? [inDirectory(given, '.')] : []),
        );
      }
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

  /** Throws if a flag has spared nothing, when it was probably meant to spare some of `links`. */
  async refuseMisses(links: Link[], starts: Name[]): Promise<void> {
    if (links.length === 0) return;
    for (const given of this.command.repeated.skip ?? []) {
      const fixed = fromByteString(toByteString(given).replace(/[^/]*[*?].*/s, '') || '.');
      if (await exists(fixed, this.dir)) continue;
      throw usageMistake(
        `--skip ${shown(given)} spares nothing, as ${shown(fixed)} does not exist. Correct it, or drop it`,
      );
    }
    for (const { given, matches, isUsed } of this.patterns) {
      if (isUsed || String(given).includes('/')) continue;
      if (!links.some(({ path }) => toByteString(path).split('/').some(matches))) continue;
      throw usageMistake(
        `--skip ${shown(given)} spares nothing, as it must match a whole path. For that name at any depth, type --skip=${shown(`**/${String(given)}`)}`,
      );
    }
    for (const rule of this.exclusions) {
      const miss = missOf(rule, links, starts);
      if (miss) throw usageMistake(`--exclude ${shown(rule.given)} ${miss}`);
    }
  }
}

/** Marks every rule that passes `test` as used, and returns whether there was one. */
function useAll<T extends Rule>(rules: T[], test: (rule: T) => boolean): boolean {
  let isAny = false;
  for (const rule of rules) if (test(rule)) isAny = rule.isUsed = true;
  return isAny;
}

function missOf(
  { given, matches, isUsed }: Rule,
  links: Link[],
  starts: Name[],
): string | undefined {
  if (!isUsed && /[,|[{]/.test(String(given))) {
    return 'matches no directory, as only * and ? are special. Repeat --exclude for each name';
  }
  const isNamed = (path: Name): boolean => {
    const name = lastName(path);
    return name !== undefined && matches(toByteString(name));
  };
  const hasLinks = (start: Name): boolean => {
    const top = posix.join(toByteString(start), '/');
    return links.some(({ path }) => posix.normalize(toByteString(path)).startsWith(top));
  };
  // With `*` for the PATHs, a directory that was to be excluded is a PATH itself.
  const missed =
    (isUsed ? undefined : links.find(({ path }) => isNamed(path))?.path) ??
    (isUsed && starts.length === 1 ? undefined : starts.filter(isNamed).find(hasLinks));
  if (missed === undefined) return undefined;
  return `applies only to directories below a PATH, so it does not spare ${shown(missed)}. Type --skip=${shown(`**/${String(given)}`)} in its place, or drop it`;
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
  const pattern = plain(bytes);
  const plainEnd = pattern.lastIndexOf('/', pattern.search(/[*?]/)) + 1;
  const start = await realPathOf(pattern.slice(0, plainEnd) || '.', dir);
  const matchesRest = matcherOf(pattern.slice(plainEnd));
  return {
    given,
    isUsed: false,
    matches: matcherOf(pattern),
    matchesRealPath: (path) =>
      start !== undefined && path.startsWith(start) && matchesRest(path.slice(start.length)),
    takesDot: bytes.startsWith('*/'),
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
