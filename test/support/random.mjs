import fc from 'fast-check';

const { SEED = '20170101' } = process.env;
if (!/^-?\d+$/.test(SEED)) throw new Error(`SEED must be an integer, not '${SEED}'`);

export const seeded = (numRuns) => ({ seed: Number(SEED), numRuns });

const name = fc.constantFrom('a', 'b', 'c');
const step = fc.oneof(
  { weight: 6, arbitrary: name },
  { weight: 2, arbitrary: fc.constant('..') },
  fc.constantFrom('.', ''),
);

export const plainPath = (maxLength = 3) =>
  fc.array(name, { minLength: 1, maxLength }).map((names) => names.join('/'));

/** Few names, so that paths meet what is in a tree. Some have `.`, `..` and stray slashes. */
export const oddPath = fc
  .array(step, { minLength: 1, maxLength: 4 })
  .map((steps) => steps.join('/').replace(/^\/+/, '') || '.');

/** Entries for `plant`, with none under a file or a link. */
export const randomTree = (target = oddPath) =>
  fc
    .array(
      fc.tuple(
        plainPath(),
        fc.oneof(
          fc.constantFrom('/', '/', ' = content'),
          target.map((text) => ` -> ${text}`),
        ),
      ),
      { minLength: 3, maxLength: 12 },
    )
    .map((candidates) => {
      const within = (inner, outer) => `${inner}/`.startsWith(`${outer}/`);
      const kept = [];
      for (const [path, kind] of candidates) {
        const clash = ([other, its]) => within(other, path) || (its !== '/' && within(path, other));
        if (!kept.some(clash)) kept.push([path, kind]);
      }
      return kept.map((entry) => entry.join(''));
    });

/** Deep enough that no run of `..` in a random tree gets out of the test's directory. */
export const nested = (top) => `${top}/${'n/'.repeat(14)}root`;
