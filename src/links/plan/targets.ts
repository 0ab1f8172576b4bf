// Checks `contained` and `mustExist` against the tree as it will be. This runs in the last step of
// a plan, once all new links, directories and backups are in the tree.
//
// For `bin/app -> ../cur/app`, `contained` first checks the text of the target: one `..` from one
// level down stays inside. Then the link is followed through the planned `cur`. Leaving the
// starting directory gives EXDEV, and a missing name is a fault only with `mustExist`.
import type { Fault } from '../../errors/explain.js';
import { quote } from '../../errors/quote.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { allPlanned, DEAD_ENDS, follow, type Rules, type Walk } from '../tree/follow.js';
import type { Question, Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types.js';
import type { Entry, LinkList } from './model.js';
import { thoseFailing } from './probes.js';

/** `changesNothing` says that the tree as it will be is the one on disk. */
export function* checkTargets(
  calls: Calls,
  tree: Tree,
  list: LinkList,
  options: EnsureOptions,
  changesNothing: boolean,
): Task<void> {
  let { entries } = list;
  if (options.contained) {
    yield* tree.ask(calls, entries, function* (entry) {
      entry.fault ??= escapeByText(entry, yield* tree.depthOf(entry.directory));
    });
  }
  // On NFS and SMB the kernel would answer from its cache, so the tree checks every link.
  if (changesNothing && !tree.survey.metRemote) entries = yield* thoseInDoubt(calls, tree, entries);
  if (entries.length === 0) return;

  // Nothing will be written in the directories that are yet to be found.
  tree.survey.access = 0;
  yield* tree.ask(calls, entries, function* (entry) {
    entry.fault ??= yield* targetFault(tree, entry, options);
  });
}

/**
 * Returns the entries whose links the kernel cannot follow to the end beneath the base. The kernel
 * can confirm that an existing link is sound, but only the tree can say what is wrong with a link.
 */
function* thoseInDoubt(calls: Calls, { base }: Tree, entries: Entry[]): Task<Entry[]> {
  return yield* thoseFailing(calls, entries, ({ path }) => calls.reachBeneath(base.fd, path));
}

function* targetFault(
  tree: Tree,
  entry: Entry,
  options: EnsureOptions,
): Question<Fault | undefined> {
  const { contained, mustExist } = options;
  const { directory, name } = entry.giveNode();
  const rules: Rules = {
    scope: contained ? 'beneath' : tree.base.scope,
    planned: allPlanned,
    plannedOwner: options.owner?.uid,
    links: entry.group.links,
  };
  const walk = yield* follow(tree, directory, name, rules);
  if (walk.errno === 0) return undefined;

  if (contained) {
    // A missing name may be made later, so a dead end does not show that the target stays inside.
    const { errno, rest } = yield* follow(tree, directory, name, { ...rules, ignores: DEAD_ENDS });
    if (errno === Errno.EXDEV) {
      return leadsOut(`its target leads out through ${quote((rest.link ?? entry).path)}`);
    }
    if (errno < 0 && errno !== Errno.ELOOP) {
      return { errno, reason: 'its target cannot be followed to see that it stays inside' };
    }
  }
  return mustExist ? yield* whyUnreachable(tree, entry, walk, options) : undefined;
}

const leadsOut = (reason: string): Fault => ({ errno: Errno.EXDEV, reason });

function escapeByText({ target }: Entry, depth: number): Fault | undefined {
  if (depth < 0) return leadsOut('the link is outside the directory that must contain it');
  if (target.startsWith('/')) return leadsOut('its target is absolute, so it is not contained');
  const [climb] = /^(?:\.{0,2}(?:\/|$))*/.exec(target) as RegExpExecArray;
  if (/\/\.\.(\/|$)/.test(target.slice(climb.length))) {
    return leadsOut("its target has '..' after a name, which could become a link");
  }
  if (climb.split('..').length - 1 <= depth) return undefined;
  return leadsOut('its target climbs out of the directory that must contain it');
}

function* whyUnreachable(
  tree: Tree,
  entry: Entry,
  walk: Walk,
  options: EnsureOptions,
): Question<Fault> {
  const fault: Fault = { errno: walk.errno, reason: describeDeadEnd(walk) };
  if (options.relative || entry.target.startsWith('/')) return fault;
  const fromStart = yield* follow(tree, tree.start, entry.target, {
    scope: options.contained ? 'beneath' : tree.base.scope,
    planned: allPlanned,
  });
  if (fromStart.errno === 0 && !fromStart.passes(entry.node)) {
    fault.cure = { option: 'relative', to: "read the target from where the link's path starts" };
  }
  return fault;
}

export function describeDeadEnd({ errno, node }: Walk): string {
  switch (errno) {
    case Errno.ENOENT:
      return `it would lead nowhere: ${quote(node.path)} does not exist`;
    case Errno.ENOTDIR:
      return `it would lead nowhere: ${quote(node.path)} is not a directory`;
    case Errno.ELOOP:
      return 'it would lead into a loop of links, or through too many';
    case Errno.EACCES:
      return `no permission to follow it as far as ${quote(node.path)}`;
    case Errno.EXDEV:
      return 'its target leaves the directory that it must stay beneath';
    default:
      return `it cannot be followed as far as ${quote(node.path)}`;
  }
}
