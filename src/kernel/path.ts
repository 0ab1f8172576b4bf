import { IS_LINUX } from './addon.js';
import type { ByteString, RawPath } from './bytes.js';

/**
 * How a path is confined. `free` lets it lead anywhere, `beneath` forbids it to leave the starting
 * directory, and `root` resolves it as if under `chroot` to that directory.
 */
export type Scope = 'free' | 'beneath' | 'root';

export interface SplitPath {
  /** Everything before the last name, including the slash. It is empty for a bare name. */
  parent: ByteString;
  name: ByteString;
  trailingSlash: boolean;
}

/** Splits off the last name and normalises nothing. `/` has an empty name. */
export function splitPath(path: ByteString): SplitPath {
  let end = path.length;
  while (end > 0 && path[end - 1] === '/') end--;
  const start = end === 0 ? path.length : path.lastIndexOf('/', end - 1) + 1;
  return {
    parent: path.slice(0, start),
    name: path.slice(start, end),
    trailingSlash: end < path.length,
  };
}

/** Whether a path that ends in `name` refers to a directory itself, and not to an entry in it. */
export const namesDirectory = (name: ByteString): boolean =>
  name === '' || name === '.' || name === '..';

export const withoutTrailingSlashes = (path: ByteString): ByteString => {
  const { parent, name } = splitPath(path);
  return parent + name;
};

/** Splits a path into its names, leaving out empty names and `.`. */
export const namesOf = (path: ByteString): ByteString[] =>
  path.split('/').filter((name) => name !== '' && name !== '.');

/**
 * Whether the path must not go to the kernel as it is. On macOS, a slash after a link's name makes
 * every call act on what the link leads to, even if that is a file, or is missing.
 */
export const hasRiskySlash = (path: RawPath): boolean => !IS_LINUX && String(path).endsWith('/');
