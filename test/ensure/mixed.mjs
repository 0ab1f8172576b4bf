// A batch with every kind of step, for the tests that make it fail.
import { specs } from '../support/tree.mjs';

export const ALL = { replace: true, backup: true, parents: true };
export const BEFORE = ['a/dir/f = kept', 'a/old -> 1', 'b/file = kept', 'b/old -> 2', 'same -> t'];
export const LINKS = specs(
  ...['a/new', 'a/old', 'a/dir', 'b/old', 'b/file', 'p/q/new', 'p/r/new', 'same'].map(
    (path) => `${path} -> t`,
  ),
);
export const AFTER = [
  ...LINKS.map(({ path }) => `${path} -> t`),
  'a/dir~/f = kept',
  'b/file~ = kept',
].sort();

/** For a child process. */
export function runBatch({ api, data, withDirectory }) {
  return withDirectory('root', { beneath: data.beneath }, (dir) =>
    api.ensureSymlinks(data.links, { ...data.options, dir }).then(
      () => 'ok',
      (error) => ({
        codes: [...new Set(error.errors.map(({ code }) => code))],
        unreverted: error.unreverted,
      }),
    ),
  );
}
