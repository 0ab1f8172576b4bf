// Random histories in which the links on a listed path change: `d` is a link in one list and a
// directory in the next, or is repointed, while its target is moved away and back and runs are
// killed. Somebody else keeps making links like ours in the directories that `d` may lead to.
import fc from 'fast-check';
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { symlinkat } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';

const WRITES = 'symlinkat,unlinkat,mkdirat,renameat,renameat2,rename';
const PLACES = ['A', 'B'];
/** The time of every link that somebody else has made. An undo keeps a link's time. */
const THEIRS = 1000;

const place = fc.constantFrom(...PLACES);
const list = fc.oneof(
  place.map((target) => ({ d: target })),
  place.map((target) => ({ d: target, 'd/l': 't' })),
  fc.constantFrom({ 'd/l': 't' }, { 'd/l': 't', 'd/m': 't' }, { z: 't' }, undefined),
);
const nth = fc.integer({ min: 1, max: 9 });
const step = (weight, kind, fields) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
});

/** A step with no `list` is an uninstall. */
export const randomWays = (length) =>
  fc.array(
    fc.oneof(
      step(2, 'install', { place }),
      step(2, 'run', { list }),
      step(1, 'run', { list, nth }),
      step(3, 'turn', { place, nth, isToLink: fc.boolean() }),
      step(1, 'plant', { place }),
      step(2, 'move', { place }),
    ),
    { minLength: length, maxLength: length },
  );

/** Lives through `steps` in the empty folder `top`, and counts in `seen` what they met. */
export async function liveWays(steps, top, seen) {
  const life = new Ways(top, seen);
  for (const each of steps) await life[each.kind](each);
  await life.run({});
  for (const each of PLACES) if (!fs.existsSync(`${top}/${each}`)) life.move({ place: each });
  await life.run({});
}

class Ways {
  wasKilled = false;

  constructor(top, seen) {
    Object.assign(this, { top, seen });
    plant(['A/', 'B/'], top);
  }

  count(what) {
    this.seen[what] = (this.seen[what] ?? 0) + 1;
  }

  /** Where a link is now, given its path for when no directory is away. */
  onDisk(path) {
    const isAway = fs.existsSync(`${this.top}/${path.split('/')[0]}.away`);
    return `${this.top}/${isAway ? path.replace('/', '.away/') : path}`;
  }

  /** The path of the link that a listed path means. */
  resolve(path) {
    const isLink = fs.lstatSync(`${this.top}/d`, { throwIfNoEntry: false })?.isSymbolicLink();
    return isLink ? path.replace(/^d(?=\/)/, fs.readlinkSync(`${this.top}/d`)) : path;
  }

  get listed() {
    const file = `${this.top}/state`;
    const links = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : [];
    return links.map(({ path }) => this.resolve(path));
  }

  links(areTheirs) {
    return tree(this.top)
      .filter((entry) => entry.includes(' -> '))
      .map((entry) => entry.split(' -> ')[0].replace('.away', ''))
      .filter((path) => (fs.lstatSync(this.onDisk(path)).mtimeMs === THEIRS * 1000) === areTheirs);
  }

  /** No run can tell a like link from its own if the state file lists that very place. */
  plant({ place }) {
    const path = `${place}/l`;
    if (this.wasKilled || this.listed.includes(path)) return;
    if (fs.lstatSync(this.onDisk(path), { throwIfNoEntry: false })) return;
    fs.symlinkSync('t', this.onDisk(path));
    fs.lutimesSync(this.onDisk(path), THEIRS, THEIRS);
  }

  move({ place }) {
    const names = [`${this.top}/${place}`, `${this.top}/${place}.away`];
    fs.renameSync(...(fs.existsSync(names[0]) ? names : names.reverse()));
  }

  /** A path may not pass through a link that the same run makes, so this takes two runs. */
  async install({ place }) {
    await this.run({ list: { d: place } });
    await this.run({ list: { d: place, 'd/l': 't' } });
  }

  /** Turns `d` from a link into a directory or back, with a like link behind it, and is killed. */
  async turn({ place, nth, isToLink }) {
    const lists = [{ d: place }, { 'd/l': 't' }];
    if (isToLink) lists.reverse();
    await this.run({ list: lists[0] });
    this.plant({ place });
    await this.run({ list: lists[1], nth });
  }

  async run({ list, nth }) {
    // A list that names somebody's link, by a path through `d`, takes that link over.
    const named = list?.d && list['d/l'] ? this.onDisk(`${list.d}/l`) : undefined;
    if (named && fs.lstatSync(named, { throwIfNoEntry: false })) fs.lutimesSync(named, 0, 0);
    const theirs = this.links(true);
    const known = this.links(false).filter((path) => this.listed.includes(path));
    const wasListedThroughLink = (path) => this.resolve(`d/${path.split('/')[1]}`) === path;
    const lookDeleted = known.filter(
      (path) => this.onDisk(path).includes('.away/') && !wasListedThroughLink(path),
    );

    const job = list ? ['-pbf', '--from', '-'] : ['--remove'];
    const { status, stderr } = await symlinkat([...job, '--state', 'state'], {
      cwd: this.top,
      input: JSON.stringify(list ?? {}),
      faults: nth ? [`${WRITES}@${nth}!KILL`] : [],
    });
    const story = JSON.stringify({ list, nth, status, stderr, tree: tree(this.top) }, null, 1);
    assert.ok([0, 1, 'SIGKILL'].includes(status), story);
    assert.deepEqual(this.links(true), theirs, `somebody else's link was removed: ${story}`);

    const followsKill = this.wasKilled;
    if (status !== 1) this.wasKilled = status === 'SIGKILL';
    this.count(status);
    const said = /stays listed|is forgotten|could mean two/.exec(stderr)?.[0];
    if (said) this.count(said);
    // After a kill, the state file may list a link by its real path, in a directory that is away.
    if (status !== 0 || followsKill || /is forgotten|could mean two/.test(stderr)) return;
    const lost = this.links(false).filter(
      (path) => known.includes(path) && !lookDeleted.includes(path) && !this.listed.includes(path),
    );
    assert.deepEqual(lost, [], `a link was forgotten in silence: ${story}`);
  }
}
