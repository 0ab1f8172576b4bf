// Decides what to do about whatever is in each link's place. The entries must have been located and
// claimed, and must hold their final targets.
//
// Say the entry is `cur -> r2`. If `cur` is missing the verdict is `create`, and if it already
// points to `r2` the verdict is `keep`. A link to `r1` gives `repoint` with the `replace` option,
// and a file gives `backup` with the `backup` option. Without the option that it needs, the entry
// gets a fault that names the option.
import { constants } from 'node:fs';
import { targetErrno } from '../../directory/confined.js';
import { directoryIsMissing, type Fault } from '../../errors/explain.js';
import { quote } from '../../errors/quote.js';
import { IMMUTABLE_DIRECTORY } from '../../errors/refusal.js';
import { IS_LINUX } from '../../kernel/addon.js';
import { Errno } from '../../kernel/errno.js';
import { Field, type Status } from '../../kernel/status.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types.js';
import { type Entry, entryAt, type Group, type PlanOptions } from './model.js';

const FILE_TYPES: Partial<Record<number, string>> = {
  [constants.S_IFREG]: 'a file',
  [constants.S_IFDIR]: 'a directory',
  [constants.S_IFIFO]: 'a FIFO',
  [constants.S_IFSOCK]: 'a socket',
};

/**
 * Gives the entry a verdict or a fault, or returns a question that will do so. `own` has the old
 * list's links that are still in place, which may be repointed without `replace`.
 */
export function decide(
  tree: Tree,
  entry: Entry,
  options: PlanOptions,
  own?: Set<Node>,
): Question<void> | undefined {
  if (entry.fault) return undefined;
  const { kind } = entry.place ?? entry;
  const needsStatus = kind === Kind.link ? options.owner || options.keepOwners : kind >= 0;
  if (needsStatus) return examineFirst(tree, entry, options, own);
  giveVerdict(tree, entry, options, own);
  return undefined;
}

function* examineFirst(
  tree: Tree,
  entry: Entry,
  options: PlanOptions,
  own?: Set<Node>,
): Question<void> {
  while (!tree.examined(entry.giveNode())) yield;
  giveVerdict(tree, entry, options, own);
}

function giveVerdict(tree: Tree, entry: Entry, options: PlanOptions, own?: Set<Node>): void {
  const { place, target, givenTarget } = entry;
  const { text } = place ?? entry;
  const kind = place ? tree.kindOf(place) : entry.kind;
  const errno = targetErrno(givenTarget) || (target === givenTarget ? 0 : targetErrno(target));

  if (errno < 0 || (kind < 0 && kind !== Errno.ENOENT)) {
    entry.fault = { errno: errno || kind };
    return;
  } else if (kind === Errno.ENOENT) {
    entry.action = 'create';
  } else if (kind !== Kind.link) {
    if (options.backup) entry.action = 'backup';
    else entry.fault = obstacle(entry.node.status as Status);
  } else if (text === target) {
    // The two strings are equal, so keep only one of them in memory.
    entry.text = target;
    if (options.owner && !isOwnedBy(entry.node.status as Status, options.owner)) {
      entry.action = 'repoint';
    }
  } else if (options.replace || (place && own?.has(tree.canonical(place)))) {
    entry.action = 'repoint';
    entry.text = text;
    if (options.keepOwners) entry.metadata = ownerToKeep(entry.node);
  } else {
    const found = `a link to ${quote(text)}`;
    entry.fault = { errno: Errno.EEXIST, found, cure: { option: 'replace', to: 'repoint it' } };
    // The message shows the target as it was given. With `relative`, that can match the text of the
    // existing link, which would then seem to be right.
    if (text === givenTarget) {
      entry.fault.reason = `${found} is there, and not one to ${quote(target)}`;
    }
  }
  const first = place && entryAt(tree, place);
  if (first && first !== entry) settleRepeat(entry, first);
}

const obstacle = (status: Status): Fault => ({
  errno: Errno.EEXIST,
  found: FILE_TYPES[status.number(Field.type)] ?? 'a device',
  cure: { option: 'backup', to: 'move it aside' },
});

const isOwnedBy = (status: Status, { uid, gid }: { uid?: number; gid?: number }): boolean =>
  (uid === undefined || uid === status.number(Field.user)) &&
  (gid === undefined || gid === status.number(Field.group));

/**
 * Returns the owner of an existing link, or undefined if a new link would get that owner anyway.
 */
function ownerToKeep(link: Node): Entry['metadata'] {
  const status = link.status as Status;
  const caller = { uid: process.geteuid?.(), gid: process.getegid?.() };
  const inherits = link.directory.status?.number(Field.group) !== caller.gid;
  if (isOwnedBy(status, caller) && !inherits) return undefined;
  const owner = { uid: status.number(Field.user), gid: status.number(Field.group) };
  // A file server that lets nobody choose an owner may still assign this owner by itself.
  return { ...owner, orElse: { ...owner, hasOwnerAlready: true } };
}

function settleRepeat(entry: Entry, first: Entry): void {
  entry.action = 'keep';
  if (first.target === entry.target) return;
  const earlier = `${quote(first.path)} -> ${quote(first.target)}`;
  const reason = `the batch already has this link with another target, as ${earlier}`;
  entry.fault = { errno: Errno.EEXIST, reason };
}

export const crossingFault = (what: string, crossed: Entry): Fault => ({
  errno: Errno.ELOOP,
  reason: `${what} passes through ${quote(crossed.path)}, a link that this call makes or repoints`,
});

/**
 * Returns a fault if the group's path passes through a link that the batch makes or repoints. Such
 * a path would name one place before the batch and another place after it.
 */
export function crossingOf(tree: Tree, { passed = [] }: Group): Fault | undefined {
  for (const node of passed) {
    if (node.kind === Kind.directory && !tree.movesDirectories) continue;
    const crossed = entryAt(tree, node);
    if (crossed?.writes) return crossingFault('its path', crossed);
  }
  return undefined;
}

/**
 * Returns the reason why nothing can be written in the group's directory, if it can be foreseen.
 */
export function writeFault(group: Group, options: EnsureOptions): Fault | undefined {
  const { existing } = group;
  if (existing !== group.directory && !options.parents) {
    const reason = directoryIsMissing(group.path);
    return { errno: Errno.ENOENT, reason, cure: { option: 'parents', to: 'make it' } };
  }
  const errno = existing?.asDir.writeErrno ?? 0;
  if (errno === 0 || !(options.dryRun || isSurelyRefused(existing as Node, options))) {
    return undefined;
  }
  return { errno, reason: errno === Errno.EPERM ? IMMUTABLE_DIRECTORY : undefined };
}

/**
 * Whether a write in the directory is certain to fail. `faccessat2` can deny a write that would
 * succeed, as under an NFS ACL, so in case of doubt the write is tried.
 */
function isSurelyRefused({ asDir, mount, status }: Node, { durable }: EnsureOptions): boolean {
  if (asDir.writeErrno === Errno.EROFS) return mount.isReadOnly;
  if (asDir.writeErrno === Errno.EPERM) return IS_LINUX;
  const user = process.geteuid?.();
  if (mount.isRemote || user === 0 || !status) return false;
  const inGroup = process.getgroups?.().includes(status.number(Field.group));
  const shift = status.number(Field.user) === user ? 6 : inGroup ? 3 : 0;
  const needed = durable ? 0o7 : 0o3;
  return ((status.number(Field.mode) >> shift) & needed) !== needed;
}
