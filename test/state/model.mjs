// Lives through a history of runs with one state file, and of what other people do between them.
// The model knows who made each link by its time: whatever it plants is dated in 1970.
import fc from 'fast-check';
import assert from 'node:assert';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { symlinkat } from '../support/command.mjs';

export const WRITES = 'symlinkat,unlinkat,mkdirat,renameat,renameat2,rename,fsync';

const pick = (...values) => fc.constantFrom(...values);
const weighted = (...pairs) =>
  fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const rarely = (arbitrary, odds) => weighted([1, arbitrary], [odds, fc.constant(undefined)]);
const act = (kind, fields) => fc.record({ kind: fc.constant(kind), ...fields });

const path = pick('a', 'b', 'd/a', 'd/b', 'cur/a', 'cur/b', 'A/a', 'B/a', './a');
const link = weighted(
  [6, fc.tuple(path, pick('t', 't', 'u'))],
  [1, fc.tuple(pick('cur', 'd'), pick('A', 'B'))],
);
const kill = rarely(fc.integer({ min: 1, max: 12 }), 5);
const flag = rarely(pick('-f', '-b', '-b', '--adopt'), 3);

export const runs = weighted(
  [6, act('run', { list: fc.array(link, { maxLength: 4 }), flag, kill })],
  [1, act('run', { kill, flag: rarely(pick('--adopt'), 6) })],
);
const others = fc.oneof(
  act('plant', { link }),
  act('plant', { link }),
  act('switch', { to: pick('A', 'B') }),
  act('delete', { path }),
  act('relocate', { name: pick('d', 'A') }),
  act('move'),
  act('copy'),
  act('stray', { list: fc.option(fc.array(link, { maxLength: 2 }), { nil: undefined }) }),
);
export const anyAct = weighted([1, runs], [1, others]);
export const historyOf = (step, length) => fc.array(step, { minLength: length, maxLength: length });

/** Each link under `top`, by its real path from there. A planted one has a `stamp`. */
function linksIn(top, prefix = '', found = new Map()) {
  for (const name of fs.readdirSync(`${top}/${prefix}`)) {
    const status = fs.lstatSync(`${top}/${prefix}${name}`);
    if (status.isDirectory()) linksIn(top, `${prefix}${name}/`, found);
    if (!status.isSymbolicLink()) continue;
    const stamp = status.mtimeMs < 1e9 ? status.mtimeMs : undefined;
    found.set(prefix + name, { target: fs.readlinkSync(`${top}/${prefix}${name}`), stamp });
  }
  return found;
}

const isSpare = (place) => /\.symlinkat-|~$/.test(place);
const copy = (from, to) => execFileSync('cp', ['-RPp', from, to]);
const attempt = (action) => {
  try {
    action();
  } catch (error) {
    if (!['EEXIST', 'ENOENT', 'ENOTDIR', 'ELOOP', 'EISDIR', 'EPERM'].includes(error.code)) {
      throw error;
    }
  }
};

class World {
  /** 'place -> target' for where a run's link stood, or was about to, and no run has removed it. */
  claims = new Set();
  /** The stamps of the planted links that were there when a run said --adopt. */
  adopted = new Set();
  reported = new Set();
  stamps = 0;
  trees = 0;
  turns = 0;

  /** `clients` are paths that lead to `top`. The runs take them in turn. */
  constructor(top, clients, seen) {
    Object.assign(this, { top, clients, seen, name: 'first' });
    for (const name of ['first', 'other']) {
      for (const folder of ['A', 'B']) {
        fs.mkdirSync(`${top}/${name}/${folder}`, { recursive: true });
      }
      this.place(`${top}/${name}/cur`, 'A');
    }
    for (const name of ['a', 'b', 'A/a']) this.place(`${top}/other/${name}`, 't');
  }

  get here() {
    return `${this.top}/${this.name}`;
  }

  place(path, target) {
    fs.symlinkSync(target, path);
    fs.lutimesSync(path, 1, ++this.stamps);
  }

  plant({ link: [path, target] }) {
    attempt(() => fs.mkdirSync(dirname(`${this.here}/${path}`)));
    attempt(() => this.place(`${this.here}/${path}`, target));
  }

  delete({ path }) {
    attempt(() => fs.unlinkSync(`${this.here}/${path}`));
  }

  switch({ to }) {
    this.delete({ path: 'cur' });
    this.plant({ link: ['cur', to] });
  }

  /** Moves a directory away, and leaves a link to it. The links in it are now the mover's. */
  relocate({ name }) {
    const [from, to] = [name, `moved${++this.trees}`].map((each) => `${this.here}/${each}`);
    if (!fs.lstatSync(from, { throwIfNoEntry: false })?.isDirectory()) return;
    fs.renameSync(from, to);
    this.place(from, `moved${this.trees}`);
    for (const each of linksIn(to).keys()) fs.lutimesSync(`${to}/${each}`, 1, ++this.stamps);
  }

  move(_, how = fs.renameSync) {
    const from = this.here;
    this.name = `tree${++this.trees}`;
    how(from, this.here);
  }

  copy() {
    this.move(undefined, copy);
  }

  command(name, { list, flag, kill }, state = name) {
    const client = this.clients[this.turns++ % this.clients.length];
    const job = list ? ['-p', '--allow-dangling', '--from', '-'] : ['--remove'];
    const args = [...job, '-C', `${client}/${name}`, '--state', `${client}/${state}/s`, '--json'];
    return symlinkat(flag ? [flag, ...args] : args, {
      input: JSON.stringify(list?.map(([path, target]) => ({ path, target })) ?? ''),
      faults: kill && [`${WRITES}@${kill}!KILL`],
    });
  }

  /** Uses the state file on a tree that it was not written for. */
  async stray({ list }) {
    if (!fs.existsSync(`${this.here}/s`)) return;
    const [text, before] = [fs.readFileSync(`${this.here}/s`), linksIn(this.top)];
    if (JSON.parse(text).links.length === 0) return;
    assert.equal((await this.command('other', { list }, this.name)).status, 2);
    assert.deepEqual([fs.readFileSync(`${this.here}/s`), linksIn(this.top)], [text, before]);
  }

  async run(step) {
    const [before, everywhere] = [linksIn(this.here), linksIn(this.top)];
    const isNew = ([place, { target, stamp }]) => !stamp && before.get(place)?.target !== target;
    const claim = (links) =>
      [...links]
        .filter(isNew)
        .forEach(([place, { target }]) => this.claims.add(`${place} -> ${target}`));
    let wouldMake = [];
    if (step.kill) {
      const trial = `trial${++this.trees}`;
      copy(this.here, `${this.top}/${trial}`);
      await this.command(trial, { ...step, kill: undefined });
      wouldMake = linksIn(`${this.top}/${trial}`);
      fs.rmSync(`${this.top}/${trial}`, { recursive: true });
    }
    if (step.flag === '--adopt') before.forEach(({ stamp }) => this.adopted.add(stamp));

    const { status, stdout, stderr } = await this.command(this.name, step);
    const after = linksIn(this.here);
    const note = (what) => (this.seen[what] = (this.seen[what] ?? 0) + 1);
    note(`exit ${status}`);
    assert([0, 1, 'SIGKILL'].includes(status), stderr);
    if (status === 1) assert.deepEqual(after, before, stderr);
    const outside = (links) => [...links].filter(([place]) => !place.startsWith(`${this.name}/`));
    assert.deepEqual(outside(linksIn(this.top)), outside(everywhere));

    const stamps = new Set([...after.values()].map(({ stamp }) => stamp));
    for (const [place, { target, stamp }] of before) {
      if (!stamp || stamps.has(stamp) || this.adopted.has(stamp)) continue;
      if (step.flag === '-f' && after.has(place)) continue;
      assert(this.claims.has(`${place} -> ${target}`), `took another's ${place} -> ${target}`);
    }
    if (status === 0) {
      const { left, removed, results } = JSON.parse(stdout);
      for (const { path } of left) this.reported.add(path);
      for (const { path, target } of removed) this.claims.delete(`${path} -> ${target}`);
      for (const { path, target } of results) {
        assert.equal(fs.readlinkSync(`${this.here}/${path}`), target);
      }
      if (left.length > 0) note('left');
      if (!step.list) this.claims.clear();
    }
    claim(after);
    claim(wouldMake);
    return status;
  }

  async end() {
    assert.equal(await this.run({}), 0);
    for (const [place, { stamp }] of linksIn(this.here)) {
      const unmoved = place.replace(/(\.~\d+)?~\//, '/');
      assert(stamp || isSpare(place) || this.reported.has(unmoved), `lost track of ${place}`);
    }
    assert(!fs.existsSync(`${this.here}/s`));
  }
}

/** Takes the steps in the new directory `top`, and then uninstalls. Gives each run's exit status. */
export async function live(history, top, { clients = [top], seen = {} } = {}) {
  const world = new World(top, clients, seen);
  const statuses = [];
  for (const step of history) statuses.push(await world[step.kind](step));
  await world.end();
  return statuses;
}
