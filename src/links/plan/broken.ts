// Refuses the links that would be broken by a slip of the command's user. This runs in the last
// step of a plan, once all new links, directories and backups are in the tree.
//
// With a working `cur -> r/42`, the entry `cur -> r/4` is refused. So is a typed `bin/app -> app`
// if `app` is in the starting directory. Any other new link may dangle.
import { confinementOf } from '../../directory/resolve.js';
import type { Cure, Fault } from '../../errors/explain.js';
import { Resolve, SEARCH_ONLY } from '../../kernel/addon.js';
import { type Calls, Store } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { Watch } from '../watch.js';
import { allPlanned, DEAD_ENDS, follow, type Rules, type Walk } from '../tree/follow.js';
import { type Question, Tree } from '../tree/tree.js';
import type { Entry, PlanOptions } from './model.js';
import { thoseFailing } from './probes.js';
import { describeDeadEnd } from './targets.js';

const HOME_LIKE = /^(~|\$HOME|\$\{HOME\})\//;

const isBroken = (walk: Walk): boolean => DEAD_ENDS.includes(walk.errno) && !walk.awaitsBoot;
const works = (walk: Walk): boolean => walk.errno === 0 || walk.awaitsBoot;

export function* refuseBroken(
  calls: Calls,
  tree: Tree,
  entries: Entry[],
  options: PlanOptions,
): Task<void> {
  const mayBeMisread = options.refusesBroken === 'typed' || Boolean(options.relative);
  const suspects: Entry[] = [];
  yield* tree.each(entries, (entry) => {
    if (!entry.writes || entry.previous === entry.target) return;
    if (entry.action !== 'create' || mayBeMisread || HOME_LIKE.test(entry.givenTarget)) {
      suspects.push(entry);
    }
  });

  const repoints: [Entry, Fault][] = [];
  tree.survey.access = 0;
  yield* tree.ask(calls, yield* thoseInDoubt(calls, tree, suspects, options), function* (entry) {
    const { directory } = entry.giveNode();
    const rules = { scope: tree.base.scope, planned: allPlanned, links: entry.group.links + 1 };
    const walk = yield* follow(tree, directory, entry.target, rules);
    if (!isBroken(walk)) return;
    const cure = yield* cureFor(tree, entry, mayBeMisread, options);
    // No flag allows a repoint that leads to itself, and a later check refuses it.
    if (!cure && entry.action === 'repoint' && walk.passes(entry.node)) return;
    const fault = (harm: string): Fault => ({
      errno: walk.errno,
      reason: describeDeadEnd(walk) + harm,
      cure: cure ?? { option: 'allowDangling', to: 'make it all the same' },
    });
    if (cure) entry.fault = fault('');
    else if (entry.action === 'backup') {
      entry.fault = fault(', so what is there is not moved aside');
    } else if (entry.action === 'repoint') {
      repoints.push([entry, fault(', and the link that is there works')]);
    }
  });

  const asItIs = new Tree(tree.base, new Watch(), 0, false);
  yield* asItIs.ask(calls, repoints, function* ([entry, fault]) {
    const walk = yield* follow(asItIs, asItIs.start, entry.node.path, { scope: tree.base.scope });
    if (works(walk)) entry.fault = fault;
  });
}

/**
 * Leaves out the entries whose targets the kernel reaches through no link. A batch that moves
 * nothing aside cannot break those.
 */
function* thoseInDoubt(
  calls: Calls,
  { base, backups, survey }: Tree,
  entries: Entry[],
  { relative }: PlanOptions,
): Task<Entry[]> {
  if (backups || survey.metRemote) return entries;
  const resolve = Resolve.noSymlinks | (base.scope === 'free' ? 0 : confinementOf(base.scope));
  return yield* thoseFailing(calls, entries, ({ group, givenTarget }) => {
    const path = relative || givenTarget.startsWith('/') ? givenTarget : group.path + givenTarget;
    return calls.store(calls.openat2(base.fd, path, SEARCH_ONLY, resolve), Store.held);
  });
}

/** Finds another reading of the target that its user may have meant. */
function* cureFor(
  tree: Tree,
  entry: Entry,
  mayBeMisread: boolean,
  { relative }: PlanOptions,
): Question<Cure | undefined> {
  const { givenTarget, node } = entry;
  if (HOME_LIKE.test(givenTarget)) return { option: 'expandHome', to: 'mean your home directory' };
  if (!mayBeMisread) return undefined;
  const rules: Rules = {
    scope: tree.base.scope,
    planned: relative ? (link) => (link as Entry).givenTarget : allPlanned,
  };
  const other = yield* follow(tree, relative ? node.directory : tree.start, givenTarget, rules);
  if (other.errno === Errno.ELOOP || !works(other) || other.passes(node)) return undefined;
  return relative
    ? { option: 'dropRelative', to: "read the target from the link's directory" }
    : { option: 'relative', to: "read the target from where the link's path starts" };
}
