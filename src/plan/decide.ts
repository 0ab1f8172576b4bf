// What to do about whatever is in each link's place.
import { constants } from 'node:fs';
import { targetErrno } from '../directory/confined.js';
import { directoryIsMissing, type Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { IMMUTABLE_DIRECTORY } from '../errors/refusal.js';
import { Errno } from '../kernel/errno.js';
import { Field, type Status } from '../kernel/status.js';
import { Kind, type Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types.js';
import { type Entry, entryAt, type Folder, type PlanOptions } from './model.js';

const KINDS: Partial<Record<number, string>> = {
  [constants.S_IFREG]: 'a file',
  [constants.S_IFDIR]: 'a directory',
  [constants.S_IFIFO]: 'a FIFO',
  [constants.S_IFSOCK]: 'a socket',
};

/** Claims its slot, and gives the entry a verdict or a fault. `own` has the slots of links that need no `replace`. */
export function decide(tree: Tree, entry: Entry, options: PlanOptions, own?: Set<Node>): boolean {
  const { node, target, givenTarget } = entry;
  if (entry.fault) return true;
  const slot = tree.aliases.canonical(node);
  const first = (slot.planned ??= entry) as Entry;
  const isPlain = node.kind === Kind.link ? !options.owner && !options.keepOwners : node.kind < 0;
  if (!isPlain && !tree.examined(node)) return false;
  const kind = tree.removed?.has(slot) ? Errno.ENOENT : node.kind;
  const errno = targetErrno(givenTarget) || (target === givenTarget ? 0 : targetErrno(target));

  if (errno < 0 || (kind < 0 && kind !== Errno.ENOENT)) {
    entry.fault = { errno: errno || kind };
    return true;
  } else if (kind === Errno.ENOENT) {
    entry.action = 'create';
  } else if (kind !== Kind.link) {
    if (options.backup) entry.action = 'backup';
    else entry.fault = obstacle(node.status as Status);
  } else if (node.text === target) {
    if (options.owner && !isOwnedBy(node.status as Status, options.owner)) entry.action = 'repoint';
  } else if (options.replace || own?.has(slot)) {
    entry.action = 'repoint';
    if (options.keepOwners) entry.stamp = ownerToKeep(node);
  } else {
    const found = `a link to ${quote(node.text)}`;
    entry.fault = { errno: Errno.EEXIST, found, cure: { option: 'replace', to: 'repoint it' } };
  }
  if (first !== entry) settleRepeat(entry, first);
  return true;
}

const obstacle = (status: Status): Fault => ({
  errno: Errno.EEXIST,
  found: KINDS[status.number(Field.type)] ?? 'a device',
  cure: { option: 'backup', to: 'move it aside' },
});

const isOwnedBy = (status: Status, { uid, gid }: { uid?: number; gid?: number }): boolean =>
  (uid === undefined || uid === status.number(Field.user)) &&
  (gid === undefined || gid === status.number(Field.group));

/** Undefined if a new link would have it anyway. */
function ownerToKeep(link: Node): Entry['stamp'] {
  const status = link.status as Status;
  const caller = { uid: process.geteuid?.(), gid: process.getegid?.() };
  const inherits = link.directory.status?.number(Field.group) !== caller.gid;
  if (isOwnedBy(status, caller) && !inherits) return undefined;
  return { uid: status.number(Field.user), gid: status.number(Field.group) };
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

/** A path through a link that its own batch changes would mean one place before and another after. */
export function crossingOf(tree: Tree, { passed = [] }: Folder): Fault | undefined {
  for (const node of passed) {
    if (node.kind === Kind.directory && !tree.movesDirectories) continue;
    const crossed = entryAt(tree.canonical(node));
    if (crossed?.writes) return crossingFault('its path', crossed);
  }
  return undefined;
}

/** Why nothing can be written in the folder, if that can be foreseen. */
export function writeFault(folder: Folder, options: EnsureOptions): Fault | undefined {
  const { existing } = folder;
  if (existing !== folder.node && !options.parents) {
    const reason = directoryIsMissing(folder.path);
    return { errno: Errno.ENOENT, reason, cure: { option: 'parents', to: 'make it' } };
  }
  const errno = existing?.inside.writeErrno ?? 0;
  if (errno === 0 || !(options.dryRun || isSurelyRefused(existing as Node, options))) {
    return undefined;
  }
  return { errno, reason: errno === Errno.EPERM ? IMMUTABLE_DIRECTORY : undefined };
}

/** `faccessat2` can deny what a write would be allowed, as under an NFS ACL. In doubt, the write tells. */
function isSurelyRefused({ inside, mount, status }: Node, { durable }: EnsureOptions): boolean {
  if (inside.writeErrno === Errno.EROFS) return mount.isReadOnly;
  if (inside.writeErrno === Errno.EPERM) return true;
  const user = process.geteuid?.();
  if (mount.isRemote || user === 0 || !status) return false;
  const inGroup = process.getgroups?.().includes(status.number(Field.group));
  const shift = status.number(Field.user) === user ? 6 : inGroup ? 3 : 0;
  const needed = durable ? 0o7 : 0o3;
  return ((status.number(Field.mode) >> shift) & needed) !== needed;
}
