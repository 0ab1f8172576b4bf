// Finds the place that each entry's path names, and what is there now.
import type { Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { NAME_MAX, PATH_MAX } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { withoutTrailingSlashes } from '../kernel/path.js';
import type { Task } from '../run/drivers.js';
import { follow, type Trail } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import { type Entry, type Folder, type LinkList, NOWHERE } from './model.js';

const LINKS_PER_TURN = 8192;

/** `keeping` holds the directories open for the rest of the call. */
export function* locate(calls: Calls, tree: Tree, list: LinkList, keeping: boolean): Task<void> {
  const { misnamed, folders, entries } = list;
  if (misnamed.length > 0) yield* tree.ask(calls, misnamed, (entry) => refuseMisnamed(tree, entry));
  const step = Math.ceil((LINKS_PER_TURN * folders.length) / entries.length);
  yield* tree.ask(calls, folders, (folder) => place(tree, folder, keeping), step);
}

function place(tree: Tree, folder: Folder, keeping: boolean): boolean {
  const { entries, node: guess } = folder;
  folder.found ||= find(tree, folder);
  const { node: directory, fault } = folder;
  if (fault) return entries.every((entry) => refuse(entry, fault));
  if (!directory) return false;
  if (directory !== guess) {
    if (keeping) tree.keep(directory);
    const nameStart = folder.path.length;
    for (let at = 0; at < entries.length; at++) {
      entries[at].node = directory.child(entries[at].path.slice(nameStart));
    }
  }
  if (!folder.found) {
    tree.survey.readAll(directory, entries);
    return false;
  }
  const blocked = tree.errnoUnder(directory);
  const hasTwins = directory.inside.twins !== undefined;
  let ready = true;
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    const { node } = entry;
    if (entry.fault) continue;
    if (blocked < 0) {
      node.kind = blocked;
      if (entry.path.length > NAME_MAX && !checkLengths(tree, entry)) ready = false;
    } else if (hasTwins || node.kind === Kind.unknown || node.kind === Kind.asked) {
      if (!tree.learn(node)) ready = false;
    }
  }
  return ready;
}

function refuse(entry: Entry, fault: Fault): true {
  entry.node = NOWHERE;
  entry.fault = fault;
  return true;
}

function find(tree: Tree, folder: Folder): boolean {
  const way = { scope: tree.base.scope, goesOn: true };
  const trail = (folder.trail =
    folder.trail?.resume() ?? follow(tree, tree.start, folder.path, way));
  const { errno, node } = trail;
  folder.node = errno === 0 ? node : trail.guess;
  if (errno === PENDING || (errno === 0 && !tree.entered(node))) return false;
  if (errno === 0) {
    folder.existing = node;
    if (tree.errnoUnder(node) < 0) folder.fault = { errno: tree.errnoUnder(node) };
  } else if (errno !== Errno.ENOENT || !node.parent) {
    folder.fault = { errno, reason: whatIsInTheWay(trail) };
  } else {
    findMissing(folder, trail);
  }
  return true;
}

const whatIsInTheWay = ({ errno, node, inLink, spelled }: Trail): string | undefined =>
  errno === Errno.ENOTDIR && node.parent && node.kind === Kind.file
    ? `${quote(spelled)} is ${inLink ? 'a link to something that is ' : ''}not a directory`
    : undefined;

/** Carries a path on from its first missing name, as `parents` would make it. */
function findMissing(folder: Folder, trail: Trail): void {
  const { node, ahead, inLink, passed } = trail;
  const names = ahead.filter((name) => name !== '' && name !== '.').reverse();
  if (inLink || names.includes('..')) {
    const why = inLink
      ? 'is a link that leads nowhere'
      : "does not exist, so no '..' leads from it";
    folder.fault = { errno: Errno.ENOENT, reason: `${quote(trail.spelled)} ${why}` };
    return;
  }
  folder.existing = node.parent;
  folder.node = node;
  for (const name of names) {
    folder.node = folder.node.child(name);
    folder.node.kind = Errno.ENOENT;
    passed.push(folder.node);
  }
}

/** Under a missing directory no name is looked up. The file system is asked about long ones here. */
function checkLengths(tree: Tree, entry: Entry): boolean {
  const existing = entry.folder.existing as Node;
  for (let node = entry.node; node.directory !== existing; node = node.directory) {
    if (node.name.length <= NAME_MAX) continue;
    const probe = existing.child(node.name);
    if (!tree.learn(probe)) return false;
    if (probe.kind === Errno.ENAMETOOLONG) return refuse(entry, { errno: probe.kind });
  }
  return true;
}

/** Gives the errno that `symlinkat` would, without the risk of calling it. */
function refuseMisnamed(tree: Tree, entry: Entry): boolean {
  if (entry.path.length >= PATH_MAX) return refuse(entry, { errno: Errno.ENAMETOOLONG });
  if (entry.path === '') return refuse(entry, { errno: tree.base.errno || Errno.ENOENT });
  const way = { scope: tree.base.scope, keepsLast: true };
  const { errno } = follow(tree, tree.start, withoutTrailingSlashes(entry.path), way);
  if (errno === PENDING) return false;
  const reason = "a link's path must end in its own name, not in a slash, '.' or '..'";
  return refuse(entry, errno < 0 ? { errno } : { errno: Errno.EEXIST, reason });
}
