// Lives through a history of a state file, and checks each run twice: against what foretell.mjs
// says that it must do, and against the promise that no link of another tree goes without a word.
//
// All is in one folder. Its `host` stands for the system that absolute paths lead to.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { symlinkat } from '../support/command.mjs';
import { plant } from '../support/tree.mjs';
import { DIRECTORY, FILE, foretell, keyOf, locate, recordedView, viewOf } from './foretell.mjs';

const WRITES = 'symlinkat,unlinkat,mkdirat,mkdir,renameat,renameat2,rename';
const FLAGS = {
  apply: (file) => ['-p', '--expand-home', '--from', '-', '--state', file],
  prune: (file) => ['-p', '--expand-home', '--from', '-', '--prune', file],
  uninstall: (file) => ['--remove', '--state', file],
  'remove from': (file) => ['--remove', '--from', file],
};

/**
 * `clients` are ways to one empty folder, and take turns. `disk` is a way with no cache. Counts in
 * `seen` what the history met.
 */
export async function live(history, clients, disk, seen) {
  const life = new Life(history, clients, disk, seen);
  const last = { kind: 'run', job: 'uninstall', flag: 'last', tree: 'own', home: 'own' };
  for (const step of [...history.steps, last]) {
    await (step.job ? life.run(step) : life[step.kind](step));
  }
}

/** Everything but directories and FILE, as sorted lines. */
const entriesOf = (picture) =>
  [...picture]
    .filter(([path, what]) => what !== DIRECTORY && !path.endsWith('/state'))
    .map((pair) => pair.join(' '))
    .sort();

const keysOf = (state) => state && [...new Set(state.links.map(keyOf))].sort();
const without = (entries, others) => entries.filter((entry) => !others.includes(entry));

class Life {
  turn = 0;
  names = 0;
  /** What FILE holds, as foretell.mjs has it. */
  state = undefined;
  /** The links that the job may remove: those it has listed, and those it has said it takes over. */
  listed = new Set();

  constructor({ fileIn, firstFlag }, clients, disk, seen) {
    Object.assign(this, { clients, disk, seen, flag: firstFlag, top: clients[0] });
    this.host = `${this.top}/host`;
    plant(['run/', 't', 'u'], this.onDisk(this.host));
    this.furnish(this.top);
    this.own = { tree: this.makeTree(), home: this.makeTree() };
    this.file = `${this.own[fileIn] ?? this.top}/s/state`;
  }

  count(what) {
    this.seen[what] = (this.seen[what] ?? 0) + 1;
  }

  onDisk(path) {
    return this.disk + path.slice(this.top.length);
  }

  newName() {
    return `${this.top}/tree${++this.names}`;
  }

  makeTree() {
    return this.furnish(this.newName());
  }

  furnish(tree) {
    const entries = ['cfg -> store', 'store/', 't', 'u', `run -> ${this.host}/run`];
    plant([...entries, `${this.host.slice(1)}/run/`], this.onDisk(tree));
    return tree;
  }

  /** Without the lock, and the spare names that a kill leaves. */
  picture() {
    const picture = new Map();
    for (let path = this.top; !picture.has(path); path = dirname(path)) {
      picture.set(path, DIRECTORY);
    }
    const add = (directory) => {
      for (const entry of fs.readdirSync(this.onDisk(directory), { withFileTypes: true })) {
        const path = `${directory}/${entry.name}`;
        if (entry.name.includes('.symlinkat')) continue;
        if (entry.isSymbolicLink()) picture.set(path, `-> ${fs.readlinkSync(this.onDisk(path))}`);
        else picture.set(path, entry.isDirectory() ? DIRECTORY : FILE);
        if (entry.isDirectory()) add(path);
      }
    };
    add(this.top);
    return picture;
  }

  /** FILE's text, and its links with their paths as a list spells them. */
  readFile() {
    if (!fs.existsSync(this.onDisk(this.file))) return {};
    const text = fs.readFileSync(this.onDisk(this.file), 'utf8');
    const links = JSON.parse(text).map(({ path, target, home }) => ({
      path: home ? `~/${path}` : path,
      target,
    }));
    return { text, keys: keysOf({ links }) };
  }

  linksOf(list = {}) {
    return Object.entries(list).map(([path, target]) => ({
      path: path.replace('HOST', this.host),
      target,
    }));
  }

  /** Turns a step's draws into a run for foretell.mjs. */
  runOf({ job, list, flag, tree, home }) {
    const run = {
      job,
      list: job === 'apply' || job === 'prune' ? this.linksOf(list) : [],
      flag: flag === 'last' ? this.flag : flag,
      tree: tree === 'another' ? this.makeTree() : tree === 'above' ? this.top : this.own.tree,
      home: home === 'another' ? this.makeTree() : this.own.home,
      file: this.file,
    };
    if (fs.existsSync(this.onDisk(run.tree))) return run;
    // Nobody can be in a tree that was deleted, or hold it open.
    if (run.flag === 'none') return { ...run, tree: this.top };
    return run.flag === '--fd' ? { ...run, flag: '-C' } : run;
  }

  async command({ job, list, flag, tree, home, file }, faults) {
    const client = this.clients[this.turn++ % this.clients.length];
    const seenBy = (path) => client + path.slice(this.top.length);
    // Every client sees what was done by hand, as if time had passed.
    fs.readdirSync(client);
    const extra = flag === '--fd' ? [fs.openSync(seenBy(tree))] : [];
    const where = flag === 'none' ? [] : [flag, flag === '--fd' ? '3' : seenBy(tree)];
    const result = await symlinkat([...where, ...FLAGS[job](seenBy(file))], {
      input: JSON.stringify(list),
      cwd: flag === 'none' ? seenBy(tree) : client,
      // Under --root the home is a path in the image, and so the same for every client.
      env: { ...process.env, HOME: flag === '--root' ? home : seenBy(home) },
      faults,
      extra,
    }).finally(() => extra.forEach((fd) => fs.closeSync(fd)));
    return { ...result, stderr: result.stderr.replaceAll(client, this.top) };
  }

  /** Also tells whether the kill or the failure was reached. */
  async commandWithFault(run, { kind, nth }) {
    const folder = fs.mkdtempSync(`${tmpdir()}/symlinkat-fault-`);
    const fault = kind === 'kill' ? '!KILL' : '=EIO';
    const rules = [`!touch ${folder}/reached`, fault].map((rule) => `${WRITES}@${nth}${rule}`);
    const result = await this.command(run, rules);
    const isReached = fs.existsSync(`${folder}/reached`);
    fs.rmSync(folder, { recursive: true });
    return { ...result, isReached };
  }

  async run(step) {
    const run = this.runOf(step);
    if (step.hasLikeLinks) this.plantLikeLinks(run);
    const runs = step.other ? [run, { ...run, list: this.linksOf(step.other) }] : [run];
    const before = { picture: this.picture(), state: this.state, ...this.readFile() };
    const results = await Promise.all(
      runs.map((each) => (step.nth ? this.commandWithFault(each, step) : this.command(each))),
    );
    const after = { picture: this.picture(), ...this.readFile() };
    const [was, is] = [before, after].map(({ picture }) => entriesOf(picture));
    const changes = { gone: without(was, is), made: without(is, was) };
    const story = JSON.stringify(
      { runs, results, state: before.state, file: after.text, ...changes },
      null,
      1,
    );

    this.checkPromise(runs, results, before, after, changes.gone, story);
    if (results[0].isReached) this.checkCutShort(run, step.kind, results[0], before, after, story);
    else this.checkWhole(runs, results, before, after, story);
    for (const { status } of results) this.count(`${step.kind} ${status}`);
    if (this.state === before.state) return;
    this.flag = run.flag;
    this.own = { tree: run.tree, home: run.home };
  }

  checkPromise(runs, results, { picture, state }, after, gone, story) {
    const view = viewOf(runs[0]);
    // A path through a link that the run removes names one place before, and another after.
    const entriesFor = (link) =>
      [picture, after.picture].map((each) => `${locate(each, link, view).place} -> ${link.target}`);
    const hasGuessed = results.some(({ stderr }) => /warning: .* taken to /.test(stderr));
    const takenOver = hasGuessed ? state.links.flatMap(entriesFor) : [];
    const named = runs.flatMap(({ list }) => list.flatMap(entriesFor));
    const mayGo = [...this.listed, ...takenOver, ...(runs.length > 1 ? named : [])];
    assert.deepEqual(without(gone, mayGo), [], story);
    const isRefused = results.every(({ status }) => status === 2);
    if (isRefused || !['apply', 'uninstall'].includes(runs[0].job)) return;
    for (const entry of [...takenOver, ...named]) this.listed.add(entry);
  }

  /** Runs at once must end as they would have one after the other, in either order. */
  checkWhole(runs, results, before, after, story) {
    const futures = (
      runs.length === 1
        ? [[0]]
        : [
            [0, 1],
            [1, 0],
          ]
    ).map((order) => {
      const outcomes = [];
      let now = { disk: before.picture, state: before.state };
      for (const at of order) now = outcomes[at] = foretell(now.disk, now.state, runs[at]);
      const statuses = outcomes.map(({ status }) => status);
      const guesses = outcomes.map((outcome) => outcome.guesses.length);
      const shown = { statuses, guesses, entries: entriesOf(now.disk), keys: keysOf(now.state) };
      return { outcomes, state: now.state, shown };
    });
    const shown = {
      statuses: results.map(({ status }) => status),
      guesses: results.map(({ stderr }) => stderr.match(/ taken to (be|have) /g)?.length ?? 0),
      entries: entriesOf(after.picture),
      keys: after.keys,
    };
    const future = futures.find((each) => isDeepStrictEqual(each.shown, shown)) ?? futures[0];
    assert.deepEqual(shown, future.shown, `${JSON.stringify(future.shown, null, 1)}\n${story}`);
    if (future.state === before.state) assert.equal(after.text, before.text, story);
    this.state = future.state;
    if (runs[0].job === 'uninstall' && future.outcomes[0].why === 'done') this.checkTidy(story);

    future.outcomes.forEach(({ status, why, guesses }, at) => {
      const { stderr } = results[at];
      for (const { there, here } of guesses) {
        assert.match(stderr, new RegExp(`records the \\w+ ${there}, .* ${here}\\b`), story);
      }
      if (/held|empty/.test(why)) assert.match(stderr, /was written .* gone for good/, story);
      // test/cli/notices.test.mjs checks the warnings on links that hold another target.
      const others = stderr.replace(/^.* is left, as it holds another target, .*\n/gm, '');
      const lacksFile = runs[at].job === 'uninstall' && !before.state;
      const right = lacksFile ? /^.* does not exist, so nothing is removed\n$/ : /^$/;
      if (why === 'done' && guesses.length === 0) assert.match(others, right, story);
      this.count(`${why} ${status}`);
      if (status === 0) this.count(guesses.length > 0 ? 'guess' : `${runs[at].flag} 0`);
    });
  }

  /** An uninstall leaves no lock and no spare file where FILE was, even after kills. */
  checkTidy(story) {
    const directory = this.onDisk(dirname(this.file));
    assert.deepEqual(fs.existsSync(directory) ? fs.readdirSync(directory) : [], [], story);
  }

  /** After a kill each link is old or new, and FILE lists it. After a failure all are one. */
  checkCutShort(run, kind, { status, stderr }, before, after, story) {
    const outcome = foretell(before.picture, before.state, run);
    const [was, is, wanted] = [before.picture, after.picture, outcome.disk].map(entriesOf);
    const right = kind === 'kill' ? ['SIGKILL'] : [outcome.status];
    if (kind === 'fail' && /EIO|i\/o error/.test(stderr)) right.push(1);
    assert.ok(right.includes(status), story);
    if (status === 0) assert.deepEqual(is, wanted, story);
    else if (kind === 'fail') assert.deepEqual([is, after.text], [was, before.text], story);
    assert.deepEqual(without(is, [...was, ...wanted]), [], story);
    assert.deepEqual(without(without(was, is), without(was, wanted)), [], story);
    if (run.job === 'prune') return;

    if (after.text !== before.text) {
      const isBoth = isDeepStrictEqual(after.keys, keysOf(outcome.both));
      this.state = isBoth ? outcome.both : outcome.state;
      assert.deepEqual(after.keys, keysOf(this.state), story);
      if (!isBoth) assert.deepEqual(is, wanted, story);
    }
    // A FILE that could not be given its new record still leads the next run to a guess.
    if (kind === 'fail' && this.state === before.state && outcome.guesses.length > 0) return;
    const view = this.state && recordedView(this.state, this.file);
    const remembered = (this.state?.links ?? []).map(
      (link) => `${locate(after.picture, link, view).place} -> ${link.target}`,
    );
    assert.deepEqual(without(without(is, was), remembered), [], story);
  }

  /** Copies FILE's links to where the run works, to the folder above the trees, and to the host. */
  plantLikeLinks(run) {
    for (const view of [viewOf(run), { tree: this.top, home: run.home }]) {
      for (const link of this.state?.links ?? []) this.plantUnlessListed(link, view);
    }
  }

  plantUnlessListed(link, view) {
    const picture = this.picture();
    const { place, blocked } = locate(picture, link, view);
    const isListed = this.state?.links.some(
      (each) => locate(picture, each, recordedView(this.state, this.file)).place === place,
    );
    const isDeleted = !picture.has(view.tree) || !picture.has(view.home);
    if (blocked || isListed || isDeleted || picture.has(place)) return;
    plant([`${place.slice(this.top.length + 1)} -> ${link.target}`], this.disk);
    this.listed.delete(`${place} -> ${link.target}`);
  }

  plant({ path, target }) {
    const [link] = this.linksOf({ [path]: target });
    this.plantUnlessListed(link, viewOf({ ...this.own, flag: this.flag }));
  }

  /** Runs a script on the job's tree or home, unless that is missing or is the whole folder. */
  byHand(what, script, ...more) {
    const path = this.own[what];
    if (path === this.top || !fs.existsSync(this.onDisk(path))) return false;
    execFileSync('sh', ['-ec', script, ...[path, ...more].map((each) => this.onDisk(each))]);
    return true;
  }

  /** Makes `cfg` dangle, or mends it. */
  hide({ what }) {
    const script = 'if [ -d store ]; then mv store away; elif [ -d away ]; then mv away store; fi';
    this.byHand(what, `cd "$0"; ${script}`);
  }

  rename({ what }) {
    this.goOnIn(what, 'mv');
  }

  copy({ what }) {
    this.goOnIn(what, 'cp -a');
  }

  /** The links of a copy are the job's only if FILE was copied with them. */
  goOnIn(what, verb) {
    const [from, to] = [this.own[what], this.newName()];
    if (!this.byHand(what, `${verb} "$0" "$1"`, to)) return;
    const moved = (path) => (path.startsWith(`${from}/`) ? to + path.slice(from.length) : path);
    if (verb === 'mv' || moved(this.file) !== this.file) {
      for (const entry of [...this.listed]) this.listed.add(moved(entry));
    }
    this.own[what] = to;
    this.file = moved(this.file);
  }

  delete({ what }) {
    this.byHand(what, 'rm -r "$0"');
    if (!fs.existsSync(this.onDisk(this.file))) this.state = undefined;
  }

  /** As `make clean` would, but for FILE. */
  empty({ what }) {
    const script = 'find "$0" -mindepth 1 -maxdepth 1 ! -name s -exec rm -r {} +';
    if (!this.byHand(what, script)) return;
    const tree = this.furnish(this.own[what]);
    // `cfg` or `run` may have been a directory that -p made. Now its listed paths lead elsewhere.
    const picture = this.picture();
    for (const entry of [...this.listed].filter((each) => each.startsWith(`${tree}/`))) {
      const [path, target] = entry.slice(tree.length + 1).split(' -> ');
      const { place } = locate(picture, { path }, viewOf({ tree, flag: this.flag }));
      this.listed.add(`${place} -> ${target}`);
    }
  }

  /** So deep that the ways which FILE records lead to no tree. */
  moveFile() {
    if (!this.state) return;
    const to = this.file.replace(/state$/, 'x/'.repeat(this.file.split('/').length) + 'state');
    fs.mkdirSync(dirname(this.onDisk(to)), { recursive: true });
    fs.renameSync(this.onDisk(this.file), this.onDisk(to));
    this.file = to;
  }
}
