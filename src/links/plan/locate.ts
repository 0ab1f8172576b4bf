// Finds the directory that each entry's path names, and what is in the link's place there. This is
// the first step of a plan. In an update, the new list is located after `tree.removed` is set.
//
// For the group `a/b/`, `locateGroup` guesses that the path contains no link, and reads the group's
// links in the trip that opens `a/b`. If the open fails because `b` is missing, no walk is needed
// either. If `a` is a link, the path is followed name by name, and the group's links are read again
// in the directory that it leads to.
import type { Fault } from '../../errors/explain.js';
import { quote } from '../../errors/quote.js';
import { NAME_MAX, PATH_MAX } from '../../kernel/addon.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { namesOf, withoutTrailingSlashes } from '../../kernel/path.js';
import type { Task } from '../../kernel/drivers.js';
import { follow, type Walk } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { type Entry, type Group, type LinkList, NOWHERE } from './model.js';

const MANY_GROUPS = 32;

export function* locate(calls: Calls, tree: Tree, list: LinkList): Task<void> {
  if (list.misnamed.length > 0) {
    yield* tree.ask(calls, list.misnamed, (entry) => refuseMisnamed(tree, entry));
  }
  const ask = (groups: Group[]): Task<void> =>
    tree.ask(calls, groups, (group) => (group.directory ? undefined : locateGroup(tree, group)));
  // Locate one group first. If a directory above all the groups is missing, that is found once.
  if (list.groups.length > MANY_GROUPS) yield* ask(list.groups.slice(0, 1));
  yield* ask(list.groups);
}

function* locateGroup(tree: Tree, group: Group): Question<void> {
  const { entries } = group;
  // Most paths contain no link, so read the entries in the same trip that tests the guess.
  const guess = tree.removed ? undefined : tree.guess(group.path);
  if (guess && tree.errnoUnder(guess) === 0) {
    tree.keep(guess, group.path);
    tree.survey.readAll(guess, entries);
    yield;
  }
  if (guess?.asDir.errno === 0 && !tree.movesDirectories) group.directory = group.existing = guess;
  else if (!guess || tree.movesDirectories || !settleMissing(tree, group, guess)) {
    yield* find(tree, group);
  }

  const { directory, fault } = group;
  if (fault || !directory) return entries.forEach((entry) => refuse(entry, fault as Fault));
  // An update skips this read, as `giveNodes` reads each entry that the old list did not cover.
  if (directory !== guess && !tree.removed && tree.errnoUnder(directory) === 0) {
    for (const entry of entries) entry.kind = Kind.unknown;
    tree.survey.readAll(directory, entries);
    yield;
  }
  const blocked = tree.errnoUnder(directory);
  if (blocked === 0) return;
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    entry.kind = blocked;
    if (entry.path.length > NAME_MAX) yield* checkLengths(tree, entry);
  }
}

/**
 * Settles a group whose directory is simply missing, and returns whether it did. If `a` is a
 * directory with no `b` in it, `a/b/c/` contains no link and needs no walk.
 */
function settleMissing(tree: Tree, group: Group, directory: Node): boolean {
  const missing = [directory];
  let existing = directory.parent;
  for (; existing && existing.kind !== Kind.directory; existing = existing.parent) {
    missing.unshift(existing);
  }
  if (existing?.asDir.errno !== 0 || missing[0].kind !== Errno.ENOENT) return false;
  for (const node of missing) node.kind = Errno.ENOENT;
  group.existing = existing;
  group.directory = directory;
  group.passed = missing;
  tree.keep(directory, group.path);
  return true;
}

function refuse(entry: Entry, fault: Fault): void {
  entry.place = NOWHERE;
  entry.fault = fault;
}

function* find(tree: Tree, group: Group): Question<void> {
  const walk = yield* follow(tree, tree.start, group.path, {
    scope: tree.base.scope,
    goesOn: true,
  });
  const { errno, node } = walk;
  group.passed = [...walk.passed];
  group.links = walk.links;
  if (errno === 0) {
    tree.keep(node, group.path);
    while (!tree.entered(node)) yield;
    if (tree.errnoUnder(node) < 0) group.fault = { errno: tree.errnoUnder(node) };
    else group.directory = group.existing = node;
  } else if (errno !== Errno.ENOENT || !node.parent) {
    group.fault = { errno, reason: whatIsInTheWay(walk) };
  } else {
    findMissing(group, walk);
    if (group.directory) tree.keep(group.directory, group.path);
  }
}

const whatIsInTheWay = ({ errno, node, rest, spelled }: Walk): string | undefined =>
  errno === Errno.ENOTDIR && node.parent && node.kind === Kind.file
    ? `${quote(spelled)} is ${rest.link ? 'a link to something that is ' : ''}not a directory`
    : undefined;

/** Adds nodes for the rest of a path from its first missing name, as `parents` would make them. */
function findMissing(group: Group, { node, rest, spelled }: Walk): void {
  const names = namesOf(rest.toString());
  if (rest.link || names.includes('..')) {
    const why = rest.link
      ? 'is a link that leads nowhere'
      : "does not exist, so no '..' leads from it";
    group.fault = { errno: Errno.ENOENT, reason: `${quote(spelled)} ${why}` };
    return;
  }
  group.existing = node.parent;
  group.directory = node;
  for (const name of names) {
    group.directory = group.directory.child(name);
    group.directory.kind = Errno.ENOENT;
    group.passed?.push(group.directory);
  }
}

/**
 * Refuses an entry that has a name which is too long. No name under a missing directory is looked
 * up, so each long name is tried in the nearest existing directory instead.
 */
function* checkLengths(tree: Tree, entry: Entry): Question<void> {
  const existing = entry.group.existing as Node;
  let { name, directory } = entry;
  for (; directory !== existing; { name, directory } = directory) {
    if (name.length <= NAME_MAX) continue;
    const probe = existing.child(name);
    while (!tree.learn(probe)) yield;
    if (probe.kind === Errno.ENAMETOOLONG) return refuse(entry, { errno: probe.kind });
  }
}

/** Gives a misnamed entry the errno that `symlinkat` would give, without the risk of calling it. */
function* refuseMisnamed(tree: Tree, entry: Entry): Question<void> {
  if (entry.path.length >= PATH_MAX) return refuse(entry, { errno: Errno.ENAMETOOLONG });
  if (entry.path === '') return refuse(entry, { errno: tree.base.errno || Errno.ENOENT });
  const rules = { scope: tree.base.scope, keepsLast: true };
  const { errno } = yield* follow(tree, tree.start, withoutTrailingSlashes(entry.path), rules);
  const reason = "a link's path must end in its own name, not in a slash, '.' or '..'";
  refuse(entry, errno < 0 ? { errno } : { errno: Errno.EEXIST, reason });
}
