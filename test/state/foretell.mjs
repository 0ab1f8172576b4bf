// What one run with a state file must do, worked out from the manual on a picture of the disk. It
// uses nothing of the package.
//
// A picture maps each absolute path to DIRECTORY, FILE or '-> target'. A state is what FILE holds:
// `links`, with paths spelt `a`, `/a` or `~/a`, whether it is `rooted`, and the ways from FILE to
// its `tree` and its `home`. A run has a `job`, a `list`, a `flag`, and the absolute paths of its
// `tree`, its `home` and its `file`.
import { dirname, join, relative, resolve } from 'node:path';

export const [DIRECTORY, FILE] = ['directory', 'file'];

const isInHome = ({ path }) => path.startsWith('~/');
const isAbsolute = ({ path }) => path.startsWith('/');
export const keyOf = ({ path, target }) => `${path} -> ${target}`;

/** Where a run's paths start. */
export const viewOf = ({ flag, tree, home }) => ({ tree, home, rooted: flag === '--root' });

/** Where FILE says that its paths start. */
export const recordedView = ({ rooted, tree, home }, file) => ({
  rooted,
  tree: resolve(dirname(file), tree),
  home: resolve(dirname(file), home),
});

/**
 * The `place` of a link, and the `way` there. The way is `blocked` by a file or by a link that
 * dangles, and `leaves` the tree by an absolute path or link.
 */
export function locate(disk, link, { tree, home, rooted }) {
  const path = isInHome(link) ? home + link.path.slice(1) : link.path;
  const found = { way: [], leaves: false, blocked: undefined };
  let directory = tree;
  const enter = (text, isInLink) => {
    if (text.startsWith('/')) [directory, found.leaves] = [rooted ? tree : '/', true];
    for (const name of text.split('/').filter(Boolean)) {
      const next = join(directory, name);
      const there = disk.get(next);
      found.way.push(next);
      if (there === FILE) found.blocked ??= 'file';
      if (there === undefined && isInLink) found.blocked ??= 'dangles';
      if (there?.startsWith('-> ')) enter(there.slice(3), true);
      else directory = next;
    }
  };
  enter(dirname(path), false);
  return { ...found, place: join(directory, path.split('/').at(-1)) };
}

function isAt(disk, link, view) {
  const { place, blocked } = locate(disk, link, view);
  return !blocked && disk.get(place) === `-> ${link.target}`;
}

/** The parts of a state, each with the place that FILE records for it and the run's own. */
function partsOf({ links, rooted }, recorded, run) {
  const tree = { there: recorded.tree, here: run.tree };
  const parts = rooted
    ? [{ ...tree, links }]
    : [
        { ...tree, links: links.filter((link) => !isAbsolute(link) && !isInHome(link)) },
        { there: '/', here: '/', links: links.filter(isAbsolute) },
        { there: recorded.home, here: run.home, links: links.filter(isInHome), isHome: true },
      ];
  return parts.filter((part) => part.links.length > 0);
}

/** 'own', 'guess' or 'recorded home', or else whether the recorded place is 'held' or 'empty'. */
function verdictOn({ there, here, links, isHome }, disk, recorded, run) {
  const isMissing = disk.get(there) !== DIRECTORY;
  const holds =
    !isMissing &&
    links.some(
      (link) => isAt(disk, link, recorded) || locate(disk, link, recorded).blocked === 'dangles',
    );
  const meansTheSame = there === here && !links.some((link) => locate(disk, link, recorded).leaves);
  if (recorded.rooted !== viewOf(run).rooted && !meansTheSame) return holds ? 'held' : 'empty';
  if (there === here && !isMissing) return 'own';

  const isAnyHere = links.some((link) => isAt(disk, link, viewOf(run)));
  const isFromAbove = !isHome && run.flag === 'none' && there.startsWith(`${here}/`);
  if (holds) {
    if (isHome && run.job === 'remove from') return 'recorded home';
    return !keepsFile(run) && isAnyHere && !isFromAbove ? 'guess' : 'held';
  }
  if (isMissing && (isFromAbove || (isUninstall(run) && !isAnyHere))) return 'empty';
  return there === here ? 'own' : 'guess';
}

const keepsFile = ({ job }) => job === 'apply' || job === 'uninstall';
const isUninstall = ({ job }) => job === 'uninstall' || job === 'remove from';

/**
 * Gives the `status` and `why`, the `guesses` that must be said, and the `disk` and `state` after
 * the run. While the links change, FILE may hold `both`.
 */
export function foretell(disk, state, run) {
  const unchanged = (status, why, guesses = []) => ({ status, why, guesses, disk, state });
  if (!state && !keepsFile(run)) return unchanged(2, 'no FILE');
  if (disk.get(run.tree) !== DIRECTORY) return unchanged(1, 'no tree');

  const recorded = state && recordedView(state, run.file);
  const parts = (state ? partsOf(state, recorded, run) : []).map((part) => ({
    ...part,
    verdict: verdictOn(part, disk, recorded, run),
  }));
  const withVerdict = (wanted) => parts.filter(({ verdict }) => verdict === wanted);
  const side = recorded?.rooted === viewOf(run).rooted ? 'another tree' : 'across --root';
  if (withVerdict('held').length > 0) return unchanged(2, `${side}, held`);
  if (withVerdict('empty').length > 0) return unchanged(isUninstall(run) ? 0 : 2, `${side}, empty`);

  const guesses = withVerdict('guess');
  const view = viewOf(run);
  if (withVerdict('recorded home').length > 0) view.home = recorded.home;
  const old = state?.links ?? [];
  const after = change(disk, old, run.list, view);
  if (!after) return unchanged(1, 'in the way', guesses);
  const done = { status: 0, why: 'done', guesses, disk: after, state };
  if (!keepsFile(run)) return done;

  const stored = run.list.map((link) =>
    view.rooted && isInHome(link) ? { ...link, path: run.home + link.path.slice(1) } : link,
  );
  const kept = old.filter(
    (link) =>
      locate(disk, link, view).blocked === 'dangles' &&
      !stored.some(({ path }) => path === link.path),
  );
  const wayTo = (path) => relative(dirname(run.file), path);
  const record = { rooted: view.rooted, tree: wayTo(run.tree), home: wayTo(run.home) };
  const links = [...stored, ...kept];
  const inPlace = old.filter((link) => isAt(disk, link, view));
  const becomesDirectory = (link) => after.get(locate(disk, link, view).place) === DIRECTORY;
  const marked = ({ path }) => ({ path, target: '.symlinkat-or-a-directory' });
  return {
    ...done,
    why: kept.length > 0 ? 'out of reach' : 'done',
    state: isUninstall(run) && links.length === 0 ? undefined : { ...record, links },
    both: {
      ...record,
      links: [...inPlace, ...inPlace.filter(becomesDirectory).map(marked), ...links],
    },
  };
}

/** The disk with the old links gone and the new in place, or undefined if one cannot be made. */
function change(disk, old, wanted, view) {
  const after = new Map(disk);
  for (const link of old) if (isAt(disk, link, view)) after.delete(locate(disk, link, view).place);
  const found = wanted.map((link) => ({ ...locate(after, link, view), text: `-> ${link.target}` }));
  for (const { place, way, blocked, text } of found) {
    const isOnAWay = found.some((other) => other.way.includes(place));
    if (blocked || isOnAWay || (after.get(place) ?? text) !== text) return undefined;
    for (const step of way) if (!after.has(step)) after.set(step, DIRECTORY);
    after.set(place, text);
  }
  return after;
}
