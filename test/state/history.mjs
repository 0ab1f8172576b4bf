// Random histories of a state file: runs, and what people do to the trees in between.
import fc from 'fast-check';

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([value, n]) => Array(n).fill(value)));

/** `HOST` stands for the folder that the model has in place of the real system. */
const PATHS = {
  relative: ['a', 'b', 'c', 'd', 'd/a', 'cfg/a', 'cfg/b'],
  // In every tree `run` is an absolute link, which --root reads another way.
  absolute: ['HOST/a', 'HOST/b', 'HOST/d/a', 'run/a'],
  home: ['~/a', '~/b', '~/d', '~/d/a', '~/cfg/a'],
};
PATHS.mixed = Object.values(PATHS).flat();
const JOBS = { apply: 8, uninstall: 1, prune: 1, 'remove from': 1 };
const FLAGS = ['none', '-C', '--fd', '--root'];
const LOSSES = ['rename', 'delete', 'empty'];

function stepsWith(paths, length) {
  const path = fc.constantFrom(...paths);
  const target = fc.constantFrom('t', 'u');
  const list = fc.dictionary(path, target, { minKeys: 1, maxKeys: 4, noNullPrototype: true });
  const run = {
    job: weighted(JOBS),
    list,
    // `last` is the flag of the run that wrote FILE.
    flag: weighted({ last: 3, none: 1, '-C': 1, '--fd': 1, '--root': 1 }),
    tree: weighted({ own: 6, another: 2, above: 2 }),
    home: weighted({ own: 4, another: 1 }),
    hasLikeLinks: fc.constantFrom(true, true, true, false),
  };
  const nth = fc.integer({ min: 1, max: 6 });
  const what =
    paths === PATHS.home ? weighted({ tree: 1, home: 4 }) : weighted({ tree: 4, home: 1 });
  const step = (weight, kind, fields) => ({
    weight,
    arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
  });
  const any = fc.oneof(
    step(14, 'run', run),
    step(3, 'kill', { ...run, nth }),
    step(2, 'fail', { ...run, nth }),
    step(2, 'race', { ...run, job: fc.constant('apply'), other: list }),
    step(1, 'plant', { path, target }),
    step(3, 'hide', { what }),
    step(1, 'copy', { what }),
    step(1, 'moveFile'),
    ...LOSSES.map((kind) => step(1, kind, { what })),
  );
  // Every history ends where most harm can be done: the tree is lost, and a flag may be forgotten.
  const astray = {
    ...run,
    flag: weighted({ none: 3, '-C': 1, '--fd': 1, '--root': 1 }),
    tree: weighted({ above: 3, another: 1 }),
  };
  const ending = fc.tuple(
    fc.oneof(...LOSSES.map((kind) => step(kind === 'delete' ? 2 : 1, kind, { what }))),
    step(1, 'run', { ...astray, job: fc.constantFrom(...Object.keys(JOBS)) }).arbitrary,
  );
  const steps = fc.array(any, { minLength: length - 2, maxLength: length - 2 });
  return fc.tuple(steps, ending).map((both) => both.flat());
}

export const randomHistory = (length) =>
  fc.constantFrom(...Object.values(PATHS)).chain((paths) =>
    fc.record({
      fileIn: weighted({ apart: 2, tree: 1, home: 1 }),
      firstFlag: fc.constantFrom(...FLAGS),
      steps: stepsWith(paths, length),
    }),
  );

/**
 * One history for each flag, in which later runs leave the flag out: each job runs from above the
 * tree, before and after the tree is deleted. Chance alone misses some of these outcomes.
 */
export const FORGOTTEN_FLAGS = ['-C', '--fd', '--root'].map((firstFlag) => {
  const run = { kind: 'run', list: { a: 't', 'd/a': 'u' }, home: 'own', hasLikeLinks: true };
  const fromAbove = (job) => ({ ...run, job, flag: 'none', tree: 'above' });
  const steps = [
    { ...run, job: 'apply', flag: 'last', tree: 'own' },
    ...Object.keys(JOBS).map(fromAbove),
    { kind: 'delete', what: 'tree' },
    ...Object.keys(JOBS).map(fromAbove),
  ];
  return { fileIn: 'apart', firstFlag, steps };
});
