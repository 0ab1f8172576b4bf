// Real trees, each job in a new process.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { listSymlinksSync } from 'symlinkat';
import { pnpmInstall } from '../scripts/pnpm-install.mjs';
import { cell, emptyDirectory, inNewProcess, printTable, race, verify } from './measure.mjs';

const linksOf = (root) =>
  listSymlinksSync(root)
    .filter(({ path, target }) => typeof path === 'string' && typeof target === 'string')
    .map(({ path, target }) => ({ path: path.slice(root.length + 1), target }));

let trees;
const realTrees = () => (trees ??= { '/usr': linksOf('/usr'), pnpm: linksOf(pnpmInstall()) });

/** What each link holds before the job: nothing if undefined, and with null no directory either. */
const STATES = {
  'no directory exists': () => null,
  'directories exist, links new': () => undefined,
  'all unchanged': ({ target }) => target,
  'one link repointed': ({ target }, isMiddle) => (isMiddle ? 'old' : target),
  'all repointed': () => 'old',
};
const SINGLE_STATES = Object.keys(STATES).filter((state) => state !== 'one link repointed');

function prepare(root, links, state) {
  emptyDirectory(root);
  for (const [at, link] of links.entries()) {
    const target = STATES[state](link, at === links.length >> 1);
    if (target !== null) fs.mkdirSync(dirname(`${root}/${link.path}`), { recursive: true });
    if (target) fs.symlinkSync(target, `${root}/${link.path}`);
  }
}

function raceOn(root, links, rounds, entrants, reset) {
  const list = `${root}.json`;
  fs.writeFileSync(list, JSON.stringify(links));
  return race(rounds, entrants, (entrant) => {
    reset();
    const [job, ...home] = entrant.split(' of ');
    const time = inNewProcess('job.mjs', root, job, list, ...home);
    verify(root, links, entrant);
    return time;
  });
}

async function compare({ places, rounds }, [ours, theirs], states, where) {
  const trees = realTrees();
  const columns = where.flatMap((place) => Object.keys(trees).map((tree) => [place, tree]));
  const rows = [];
  for (const state of states) {
    const row = [state];
    for (const [place, tree] of columns) {
      const [root, links] = [`${places[place]}/tree`, trees[tree]];
      const times = await raceOn(root, links, rounds, [ours, theirs], () =>
        prepare(root, links, state),
      );
      row.push(cell(times[ours], times[theirs]));
    }
    rows.push(row);
  }
  const heads = columns.map(([place, tree]) => `${tree} (${trees[tree].length} links), ${place}`);
  printTable([`${ours}: ms (over ${theirs})`, ...heads], rows);
}

export const batches = (settings) =>
  compare(
    settings,
    ['ensureSymlinks', 'fs loop'],
    Object.keys(STATES),
    Object.keys(settings.places),
  );

/** What people would pick instead of a batch. */
export async function peers(settings) {
  const states = ['no directory exists', 'all unchanged'];
  await compare(settings, ['ensureSymlinks', 'symlink-dir'], states, ['tmpfs']);
  const stow = ['stow', '--no-folding', '--dir=store', '--target=local', 'package'];
  await farm(settings, 'stow', stow);
}

/** This checkout over another that has been built, such as an earlier release. */
export async function beside(settings) {
  const { other } = settings;
  if (!other) return;
  const entrants = ['ensureSymlinks', `ensureSymlinks of ${other}`];
  await compare(settings, entrants, Object.keys(STATES), ['tmpfs']);
  for (const single of ['ensureSymlinkSync', 'ensureSymlink']) {
    await compare(settings, [single, `${single} of ${other}`], SINGLE_STATES, ['tmpfs']);
  }
  await farm(settings, other, farmCommand(other));
}

const farmCommand = (home) => [
  ...[process.execPath, `${home}/dist/cli/main.js`],
  ...['-rp', '--literal', '--from', 'list', '--state', 'state'],
];

/** A farm with a link for each name of the pnpm tree and of /usr, both as whole commands. */
async function farm({ places, rounds }, rival, rivalCommand) {
  const root = `${places.tmpfs}/farm`;
  const states = ['no directory exists', 'all unchanged'];
  const commands = { ours: farmCommand(`${import.meta.dirname}/..`), rival: rivalCommand };
  const columns = [];
  for (const links of Object.values(realTrees())) {
    emptyDirectory(root);
    const farm = links.map(({ path }) => ({
      path: `local/${path}`,
      target: `store/package/${path}`,
    }));
    for (const { target } of farm) {
      fs.mkdirSync(dirname(`${root}/${target}`), { recursive: true });
      fs.writeFileSync(`${root}/${target}`, '');
    }
    fs.writeFileSync(`${root}/list`, JSON.stringify(farm));
    const column = [];
    for (const state of states) {
      const times = await race(rounds, Object.keys(commands), (name) => {
        const run = () => execFileSync(commands[name][0], commands[name].slice(1), { cwd: root });
        if (state === states[0]) emptyDirectory(`${root}/local`);
        fs.rmSync(`${root}/state`, { force: true });
        // Each starts from a state file of its own.
        if (state === states[1]) run();
        const start = performance.now();
        run();
        const took = performance.now() - start;
        // Stow leaves out a few names, such as .gitignore.
        const made = farm.filter(({ path }) => fs.existsSync(`${root}/${path}`)).length;
        if (made < 0.99 * farm.length) throw new Error(`${name} made only ${made} links`);
        return took;
      });
      column.push(cell(times.ours, times.rival));
    }
    columns.push(column);
  }
  const rows = states.map((state, at) => [state, ...columns.map((column) => column[at])]);
  printTable([`the command with --state: ms (over ${rival})`, ...Object.keys(realTrees())], rows);
}

export async function singles(settings) {
  await compare(settings, ['ensureSymlinkSync', 'symlink-dir, sync'], SINGLE_STATES, ['tmpfs']);
  await compare(settings, ['ensureSymlink', 'symlink-dir'], SINGLE_STATES, ['tmpfs']);
}

export async function checks({ places, rounds }) {
  const root = `${places.tmpfs}/install`;
  execFileSync('cp', ['-a', pnpmInstall(), root]);
  const links = linksOf(root);
  const entrants = ['ensureSymlinks, checked', 'ensureSymlinks'];
  const resets = {
    'links new': () => links.forEach(({ path }) => fs.unlinkSync(`${root}/${path}`)),
    'all unchanged': () => undefined,
  };
  const rows = [];
  for (const [state, reset] of Object.entries(resets)) {
    const times = await raceOn(root, links, rounds, entrants, reset);
    rows.push([state, cell(times[entrants[0]], times[entrants[1]])]);
  }
  printTable(['pnpm, tmpfs', 'with contained and mustExist: ms (over without)'], rows);
}

export async function listing({ rounds }) {
  const times = await race(rounds, ['find', 'listSymlinks', 'fs.readdirSync'], (entrant) => {
    if (entrant !== 'find') return inNewProcess('job.mjs', '/usr', entrant);
    const start = performance.now();
    execFileSync('find', ['-type', 'l', '-printf', '%p %l %Y\n'], { cwd: '/usr', stdio: 'ignore' });
    return performance.now() - start;
  });
  const rows = Object.entries(times).map(([name, time]) => [name, cell(time, times.find)]);
  printTable(['listing /usr', 'ms (over find)'], rows);
}
