// Finds the place that each entry's path names, and what is there now.
import type { Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { NAME_MAX, PATH_MAX } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesDirectory, withoutTrailingSlashes } from '../kernel/path.js';
import type { Task } from '../run/drivers.js';
import { follow, type Trail } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import { type Entry, type Folder, type LinkList, NOWHERE } from './model.js';

/** `keeping` holds the directories open for the rest of the call. */
export const locate = (calls: Calls, tree: Tree, list: LinkList, keeping: boolean): Task<void> =>
  tree.ask(calls, list.entries, (entry) => place(tree, entry, keeping));

function place(tree: Tree, entry: Entry, keeping: boolean): boolean {
  const { folder, path } = entry;
  if (path.length >= PATH_MAX) return refuse(entry, { errno: Errno.ENAMETOOLONG });
  if (path.length - folder.path.length <= 2 && namesDirectory(entry.name)) {
    return refuseMisnamed(tree, entry);
  }
  if (!folder.found && folder.round !== tree.round) {
    folder.round = tree.round;
    folder.found = find(tree, folder);
    if (keeping && folder.node) tree.keep(folder.node);
  }
  if (folder.fault) return refuse(entry, folder.fault);
  if (!folder.node) return false;
  if (entry.node.parent !== folder.node) entry.node = folder.node.child(entry.name);
  if (!folder.found) {
    tree.survey.read(entry.node);
    return false;
  }
  return tree.learn(entry.node) && (path.length <= NAME_MAX || checkLengths(tree, entry));
}

function refuse(entry: Entry, fault: Fault): true {
  entry.node = NOWHERE;
  entry.fault = fault;
  return true;
}

function find(tree: Tree, folder: Folder): boolean {
  const trail = (folder.trail = follow(tree, tree.start, folder.path, { scope: tree.base.scope }));
  const { errno, node, rest } = trail;
  folder.node = errno === 0 || (errno === PENDING && rest === '') ? node : undefined;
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
function findMissing(folder: Folder, { node, rest, inLink, spelled, passed }: Trail): void {
  const names = rest.split('/').filter((name) => name !== '' && name !== '.');
  if (inLink || names.includes('..')) {
    const why = inLink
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
  if (entry.path === '') return refuse(entry, { errno: tree.base.errno || Errno.ENOENT });
  const way = { scope: tree.base.scope, keepsLast: true };
  const { errno } = follow(tree, tree.start, withoutTrailingSlashes(entry.path), way);
  if (errno === PENDING) return false;
  const reason = "a link's path must end in its own name, not in a slash, '.' or '..'";
  return refuse(entry, errno < 0 ? { errno } : { errno: Errno.EEXIST, reason });
}
