// Finds the place that each entry's path names, and what is there now.
import type { Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { NAME_MAX, PATH_MAX } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesOf, withoutTrailingSlashes } from '../kernel/path.js';
import type { Task } from '../run/drivers.js';
import { each } from '../run/pace.js';
import { follow, type Walk } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { type Entry, type Folder, type LinkList, NOWHERE } from './model.js';

/** `keeping` holds the directories open for the rest of the call. */
export function* locate(calls: Calls, tree: Tree, list: LinkList, keeping: boolean): Task<void> {
  yield* tree.ask(calls, list.misnamed, (entry) => refuseMisnamed(tree, entry));
  yield* tree.ask(calls, list.folders, (folder) => place(tree, folder, keeping));
}

/** Puts each entry in the tree as a planned link, unless an earlier one has its place. */
export function* claim(tree: Tree, entries: Entry[]): Task<void> {
  yield* each(entries, (entry) => {
    if (entry.node !== NOWHERE) tree.canonical(entry.node).planned ??= entry;
  });
}

function* place(tree: Tree, folder: Folder, keeping: boolean): Question<void> {
  const { entries } = folder;
  if (!folder.found) yield* find(tree, folder, keeping);
  const { node: directory, fault } = folder;
  if (fault) return entries.forEach((entry) => refuse(entry, fault));
  for (const entry of entries) {
    entry.node = (directory as Node).child(entry.path.slice(folder.path.length));
  }
  while (!entries.map(({ node }) => tree.learn(node)).every(Boolean)) yield;
  if (directory === folder.existing) return;
  for (const entry of entries) if (entry.path.length > NAME_MAX) yield* checkLengths(tree, entry);
}

function refuse(entry: Entry, fault: Fault): void {
  entry.node = NOWHERE;
  entry.fault = fault;
}

function* find(tree: Tree, folder: Folder, keeping: boolean): Question<void> {
  const walk = yield* follow(tree, tree.start, folder.path, {
    scope: tree.base.scope,
    goesOn: true,
  });
  const { errno, node } = walk;
  folder.found = true;
  folder.passed = [...walk.passed];
  folder.links = walk.links;
  if (errno === 0) {
    if (keeping) tree.keep(node);
    while (!tree.entered(node)) yield;
    folder.node = folder.existing = node;
    if (tree.errnoUnder(node) < 0) folder.fault = { errno: tree.errnoUnder(node) };
  } else if (errno !== Errno.ENOENT || !node.parent) {
    folder.fault = { errno, reason: whatIsInTheWay(walk) };
  } else {
    findMissing(folder, walk);
    if (keeping && folder.node) tree.keep(folder.node);
  }
}

const whatIsInTheWay = ({ errno, node, rest, spelled }: Walk): string | undefined =>
  errno === Errno.ENOTDIR && node.parent && node.kind === Kind.file
    ? `${quote(spelled)} is ${rest.link ? 'a link to something that is ' : ''}not a directory`
    : undefined;

/** Carries a path on from its first missing name, as `parents` would make it. */
function findMissing(folder: Folder, { node, rest, spelled }: Walk): void {
  const names = namesOf(rest.toString());
  if (rest.link || names.includes('..')) {
    const why = rest.link
      ? 'is a link that leads nowhere'
      : "does not exist, so no '..' leads from it";
    folder.fault = { errno: Errno.ENOENT, reason: `${quote(spelled)} ${why}` };
    return;
  }
  folder.existing = node.parent;
  folder.node = node;
  for (const name of names) {
    folder.node = folder.node.child(name);
    folder.node.kind = Errno.ENOENT;
    folder.passed?.push(folder.node);
  }
}

/** Under a missing directory no name is looked up. The file system is asked about long ones here. */
function* checkLengths(tree: Tree, entry: Entry): Question<void> {
  const existing = entry.folder.existing as Node;
  for (let node = entry.node; node.directory !== existing; node = node.directory) {
    if (node.name.length <= NAME_MAX) continue;
    const probe = existing.child(node.name);
    while (!tree.learn(probe)) yield;
    if (probe.kind === Errno.ENAMETOOLONG) return refuse(entry, { errno: probe.kind });
  }
}

/** Gives the errno that `symlinkat` would, without the risk of calling it. */
function* refuseMisnamed(tree: Tree, entry: Entry): Question<void> {
  if (entry.path.length >= PATH_MAX) return refuse(entry, { errno: Errno.ENAMETOOLONG });
  if (entry.path === '') return refuse(entry, { errno: tree.base.errno || Errno.ENOENT });
  const rules = { scope: tree.base.scope, keepsLast: true };
  const { errno } = yield* follow(tree, tree.start, withoutTrailingSlashes(entry.path), rules);
  const reason = "a link's path must end in its own name, not in a slash, '.' or '..'";
  refuse(entry, errno < 0 ? { errno } : { errno: Errno.EEXIST, reason });
}
