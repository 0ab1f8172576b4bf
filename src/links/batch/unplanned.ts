// Writes one link without a plan, when the failure of `symlinkat` has shown what to do: repoint the
// link that is there, or make the missing directories first. The steps are the same as a batch
// would take, and all go in one trip.
//
// For `a/b/c/l` with only `a` on disk, `a/b` fails to open and `a` opens. The trip then makes
// `a/b`, `a/b/c` and the link. A tree, a journal and a writer are made only if the trip halts. They
// then recover, plan again or undo exactly as they do for a batch.
import { constants } from 'node:fs';
import { Apply, writeOptionsOf } from '../apply/apply.js';
import { At } from '../apply/steps/at.js';
import { Journal } from '../apply/journal.js';
import { queueSteps } from '../apply/writer.js';
import { targetErrno } from '../../directory/confined.js';
import { NAME_MAX, SEARCH_DIRECTORY } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { namesOf } from '../../kernel/path.js';
import { probe } from '../plan/loops.js';
import { Entry, Group, LinkList, type Step } from '../plan/model.js';
import { treeFor } from '../plan/plan.js';
import { fitsEncoding, resultOf } from '../plan/result.js';
import type { Program, Task } from '../../kernel/drivers.js';
import { onePathGate } from '../../kernel/gate.js';
import { TreeSize } from '../heap.js';
import { Watch } from '../watch.js';
import { Node } from '../tree/node.js';
import { Opener } from '../tree/opener.js';
import type { LinkResult } from '../types.js';
import { emptyOutcome, type Outcome, undo } from './batch.js';
import { mayLeadBack } from './leads-back.js';
import type { SingleLink } from './single.js';

const OVERLONG_NAME = new RegExp(`[^/]{${NAME_MAX + 1}}`);

/** Returns undefined, having written nothing, if the link needs a plan after all. */
export function* writeUnplanned(
  calls: Calls,
  link: SingleLink,
): Program<LinkResult | Outcome | undefined> {
  const { base, options, path, target, held } = link;
  const names = namesOf(link.parent);
  // Leave these cases to the planner. It resolves a path that has `..`, or is absolute and
  // confined. It reports the error for an invalid target or an overlong name.
  if (names.includes('..') || (path.startsWith('/') && base.scope !== 'free')) return;
  if (targetErrno(target) < 0 || (path.length > NAME_MAX && OVERLONG_NAME.test(path))) return;
  if (held !== undefined && !fitsEncoding(held, options)) return;
  yield onePathGate.turn();

  const depth = held === undefined ? yield* countExisting(calls, link, names) : names.length;
  if (depth === undefined) return;

  const entry = new Entry(0, link.givenPath, path, target, new Group(link.parent));
  const steps: Step[] = [];
  let directory = Node.anchor(new TreeSize(), pathOf(link, names, depth));
  for (const name of names.slice(depth)) {
    steps.push({ action: 'mkdir', directory, name, entry, target: '' });
    directory = directory.addChild(name);
  }
  entry.group.directory = directory;
  entry.action = held === undefined ? 'create' : 'repoint';
  entry.text = held ?? '';
  steps.push(entry);

  let at = new At(calls, writeOptionsOf(options), [], new Set());
  // A target that meets a link halts the trip before any write, as it may lead back to this link.
  const probed = held === undefined ? undefined : probe(calls, base, link.parent, target);
  if (probed !== undefined) calls.mayBeMissing(probed);
  let slots = queueSteps(at, new Opener(calls, base), steps);
  yield;
  if (calls.halt === probed) {
    if (yield* mayLeadBack(calls, link)) return;
    at = new At(calls, writeOptionsOf(options), [], new Set());
    slots = queueSteps(at, new Opener(calls, base), steps);
    yield;
  }
  // Another writer may have repointed the link since it was read, even to this target.
  const previous = held === undefined ? '' : (calls.text(slots.output[0] as number) as string);
  if (calls.halt === slots.end.at(-1) && fitsEncoding(previous, options)) {
    entry.text = previous;
    if (entry.text === target) entry.action = 'keep';
    return resultOf(entry);
  }
  // A directory that does not open may have a link on its path, which only the planner follows.
  if (calls.halt < slots.first[0]) return;

  const [watch, journal] = [new Watch(), new Journal(steps, at.leftovers)];
  const tree = treeFor(base, watch, options);
  const outcome = emptyOutcome(
    { after: Object.assign(new LinkList(), { entries: [entry] }) },
    base,
  );
  const apply = new Apply(tree, journal, outcome, options, watch);
  yield* watch.catching(apply.takeOver(at, steps, slots));
  outcome.interruption = watch.interruption;
  if (!apply.failed && !outcome.interruption) {
    return resultOf(outcome.after.entries[0]);
  }
  return yield* undo(calls, tree, journal, outcome, options.durable === true);
}

/** The path of the directory that the first `depth` of `names` lead to. */
const pathOf = ({ path }: SingleLink, names: ByteString[], depth: number): ByteString =>
  (path.startsWith('/') ? '/' : '') + (depth > 0 ? `${names.slice(0, depth).join('/')}/` : '');

/**
 * Returns how many of the directories in `names` exist, given that the last is missing. Returns
 * undefined if the deepest existing directory is behind a link, is not writable, or is on a network
 * share, whose cache may be stale.
 */
function* countExisting(
  calls: Calls,
  link: SingleLink,
  names: ByteString[],
): Task<number | undefined> {
  for (let depth = names.length - 1; depth >= 0; depth--) {
    const path = pathOf(link, names, depth) || '.';
    calls.store(calls.openWithoutLinks(link.base.fd, path, SEARCH_DIRECTORY, 0), Store.directory);
    const access = calls.accessat(DIRECTORY, '.', constants.W_OK | constants.X_OK);
    const statfs = calls.statfs(DIRECTORY);
    yield;
    const errno = calls.result(access);
    if (errno === Errno.ENOENT) continue;
    const isWritable = errno === 0 || errno === Errno.ENOSYS;
    return isWritable && !calls.mount(statfs).isRemote ? depth : undefined;
  }
  return undefined;
}
