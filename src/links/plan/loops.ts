// Refuses to repoint a link so that it leads to or through itself, which would lose the old target
// for a link that can never work. This runs in the last step of a plan, with the batch in the tree.
//
// For `cur -> r2`, the kernel opens `r2` without meeting a link, so the link `cur` is not on the way.
// For `cur -> alias/app` it meets one, so the target is followed in the tree. With `alias -> cur`,
// on disk or in the batch, that walk passes `cur`.
import type { Base } from '../../directory/base.js';
import type { Fault } from '../../errors/explain.js';
import { IS_LINUX, Resolve, SEARCH_DIRECTORY, SEARCH_ONLY } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, type Slot, Store } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { allPlanned, follow, type Rules } from '../tree/follow.js';
import type { Tree } from '../tree/tree.js';
import { refuse } from './backups.js';
import type { Entry } from './model.js';
import { thoseFailing } from './probes.js';

export const OWN_LOOP: Fault = {
  errno: Errno.ELOOP,
  reason: 'the target is the link itself, or leads through it',
};

/**
 * Queues an open of `target`, for a link in the directory `parent`. Success or ENOENT shows that no
 * link is on the way. Any other answer shows nothing, as when `openat2` is missing.
 */
export function probe(calls: Calls, base: Base, parent: ByteString, target: ByteString): Slot {
  const path = target[0] === '/' ? target : parent + target;
  const resolve = Resolve.noSymlinks | (base.scope === 'root' ? Resolve.inRoot : 0);
  const slot =
    IS_LINUX || base.scope === 'root'
      ? calls.openat2(base.fd, path, SEARCH_ONLY, resolve)
      : calls.openWithoutLinks(base.fd, path.replace(/\/+/g, '/'), SEARCH_DIRECTORY, 0);
  return calls.store(slot, Store.held);
}

export function* refuseLoops(calls: Calls, tree: Tree, entries: Entry[]): Task<void> {
  let repoints: Entry[] = [];
  let addsNames = false;
  yield* tree.each(entries, (entry) => {
    const { action, fault } = entry;
    // An entry that lacks `replace` is judged too, so that no fault advises what would be refused.
    if (
      fault ? fault.cure?.option === 'replace' : action === 'repoint' && entry.text !== entry.target
    ) {
      repoints.push(entry);
    } else if (action === 'create') addsNames = true;
  });
  if (repoints.length === 0) return;
  // A backup puts a link where the kernel sees none. So may the rest of an earlier batch.
  if (!tree.backups && !tree.earlier) {
    repoints = yield* thoseInDoubt(calls, tree, repoints, addsNames);
  }

  // Follow the target as a reader of the link would, even out of a `beneath` handle. The walk only
  // looks, and nothing will be written in the directories that it finds.
  const rules: Rules = { scope: tree.base.scope === 'root' ? 'root' : 'free', planned: allPlanned };
  tree.survey.access = 0;
  yield* tree.ask(calls, repoints, function* (entry) {
    const node = entry.giveNode();
    const walk = yield* follow(tree, node.directory, entry.target, rules);
    if (walk.passes(node)) refuse(entry, OWN_LOOP);
  });
}

/** Returns the entries whose targets may meet a link. With `addsNames`, a missing name may be one. */
function* thoseInDoubt(
  calls: Calls,
  { base }: Tree,
  entries: Entry[],
  addsNames: boolean,
): Task<Entry[]> {
  const queue = ({ directory: { asDir }, target }: Entry): Slot =>
    probe(calls, base, asDir.via + asDir.path, target);
  return yield* thoseFailing(calls, entries, queue, addsNames ? undefined : Errno.ENOENT);
}
