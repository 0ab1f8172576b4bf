// Plans how to move aside a file or directory that is in a link's place. A backup may not take a
// name that the batch needs, so every entry must already have its verdict, and every new directory
// must be marked `toBeMade`.
//
// For a file `rc`, if `rc~` is taken, the backup is `rc.~1~`. If the link's target is `rc` itself,
// or `d/../rc`, `guardBackup` refuses, because the link would replace the file that it points to.
import type { Fault } from '../../errors/explain.js';
import { IMMUTABLE_ENTRY, MOUNT_POINT } from '../../errors/refusal.js';
import { Errno } from '../../kernel/errno.js';
import { Attribute, type Status } from '../../kernel/status.js';
import { allPlanned, AS_REALPATH, DEAD_ENDS, follow, type Rules } from '../tree/follow.js';
import { Kind } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { Entry } from './model.js';

/**
 * Whether this may be the stub directory that a Btrfs snapshot has in place of a nested subvolume.
 * Exchanging a stub aborts the file system. Btrfs may lie under another file system, so no
 * directory that looks like a stub is ever exchanged.
 */
export const mayBeSubvolumeStub = (status: Status | undefined): boolean =>
  status !== undefined && status.isDirectory && status.inode === 2n;

/**
 * Gives the entry a fault. Without `backup` or `replace` the entry has a fault already. That fault
 * keeps its errno, takes the new reason, and loses its advice to use the option.
 */
export function refuse(entry: Entry, fault: Fault): void {
  const earlier = entry.fault;
  entry.fault = earlier
    ? { errno: earlier.errno, found: earlier.found, reason: fault.reason }
    : fault;
}

/** Picks a free backup name for whatever is in the link's place, unless that cannot be moved. */
export function* planBackup(tree: Tree, entry: Entry): Question<void> {
  const { node } = entry;
  const status = node.status as Status;
  const syscall = 'renameat2';
  if (tree.canonical(node) !== node && tree.isToBeMade(node)) {
    const reason =
      'the batch has made a directory there, as this file system takes the two spellings for one name';
    refuse(entry, { errno: Errno.EEXIST, reason });
  } else if (status.has(Attribute.mountPoint)) {
    refuse(entry, { errno: Errno.EBUSY, syscall, reason: MOUNT_POINT });
  } else if (status.has(Attribute.immutable) || status.has(Attribute.appendOnly)) {
    refuse(entry, { errno: Errno.EPERM, syscall, reason: IMMUTABLE_ENTRY });
  } else if (mayBeSubvolumeStub(status) && node.directory.mount.type === 'btrfs') {
    const reason = 'it stands for a nested Btrfs subvolume and cannot be moved; use rmdir on it';
    refuse(entry, { errno: Errno.EPERM, syscall, reason });
  }

  for (let number = 0; !entry.fault; number++) {
    const name = number === 0 ? `${node.name}~` : `${node.name}.~${number}~`;
    const candidate = node.directory.child(name);
    while (!tree.learn(candidate)) yield;
    const kind = tree.kindOf(candidate);
    if (kind === Errno.ENAMETOOLONG) {
      entry.fault = { errno: kind, reason: 'the name is too long to take a backup suffix' };
    } else if (kind < 0 && kind !== Errno.ENOENT) {
      entry.fault = { errno: kind };
    } else if (kind < 0 && !tree.isSpokenFor(candidate)) {
      entry.backup = name;
      (tree.backups ??= new Map()).set(tree.canonical(candidate), node);
      return;
    }
  }
}

/** Refuses a backup if the link's target is, or passes through, the thing to be moved aside. */
export function* guardBackup(tree: Tree, entry: Entry): Question<void> {
  const errno = yield* targetMeetsOwnPlace(tree, entry);
  if (errno === Errno.ELOOP) {
    const reason =
      entry.node.kind === Kind.directory
        ? 'the directory that is there is the target itself, or on the way to it'
        : 'the file that is there is the target itself';
    refuse(entry, { errno, reason });
  } else if (errno < 0) {
    entry.fault ??= { errno, reason: 'its target cannot be followed to see that a backup is safe' };
  }
}

/**
 * Returns ELOOP if the link's target is, or passes through, the link's own place, and zero if not.
 * Any other errno says why the target could not be followed.
 */
function* targetMeetsOwnPlace(tree: Tree, { node, target }: Entry): Question<number> {
  // Follow the target as a reader of the link would, even out of a `beneath`
  // handle. The walk only looks.
  const rules: Rules = { scope: tree.base.scope === 'root' ? 'root' : 'free', planned: allPlanned };
  const walk = yield* follow(tree, node.directory, target, rules);
  if (walk.passes(node)) return Errno.ELOOP;
  if (walk.errno !== Errno.EACCES) return DEAD_ENDS.includes(walk.errno) ? 0 : walk.errno;

  // The caller lacks search permission on a directory in the target, but the link may still be
  // under that directory. So compare the paths by name.
  const byName = yield* follow(tree, node.directory, target, { ...rules, ignores: AS_REALPATH });
  if (byName.errno !== 0 && byName.errno !== Errno.ELOOP) return byName.errno;
  for (const each of [...byName.passed].filter(({ name }) => name === node.name)) {
    const names = yield* tree.namesToBoth(each, node, true);
    if (typeof names === 'number') return names;
    if (names[0].join('/') === names[1].join('/')) return Errno.ELOOP;
  }
  return 0;
}
