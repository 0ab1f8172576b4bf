// A shell turns `--skip keep/*` into `--skip keep/a keep/b`, which makes `keep/b` a PATH to work on.
import { usageMistake } from '../mistake.js';
import { fromByteString, shown } from '../names.js';
import { hasWildcard, matcherOf } from './pattern.js';

const namesIn = (path: string): string[] =>
  path.split('/').filter((name, at) => name !== '.' && (name !== '' || at === 0));

const endsInDots = (path: string): boolean => /(^|\/)\.\.?\/*$/.test(path);

/** Throws if `path`, which came straight after `--flag value`, looks like another match. */
export function refuseUnquoted(flag: 'skip' | 'exclude', value: string, path: string): void {
  if (endsInDots(value) || endsInDots(path)) return;
  const [first, second] = [namesIn(value), namesIn(path)];
  const [a, b] = [first.join('/'), second.join('/')];
  // A pattern that reached the command was quoted, unless a file has that very name.
  if (first.length !== second.length || (hasWildcard(a) && !matcherOf(a)(b))) return;
  const areSiblings = first.slice(0, -1).join('/') === second.slice(0, -1).join('/');
  if (!areSiblings && first.at(-1) !== second.at(-1)) return;
  // `--exclude node_modules src` is usual, so there the names must also start or end alike.
  if (flag === 'exclude' && a[0] !== b[0] && a.slice(-3) !== b.slice(-3)) return;
  const [given, other] = [value, path].map((name) => shown(fromByteString(name)));
  throw usageMistake(
    `--${flag} takes only ${given}, so ${other} would be a PATH to work on. If the shell expanded a pattern, quote it. If you meant a PATH, type --${flag}=${given} ${other}`,
  );
}
