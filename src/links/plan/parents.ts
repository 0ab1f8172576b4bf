// Plans the directories that `parents` makes, and decides when a fault may safely advise that
// option. The entries must have their verdicts.
//
// For `a/b/c/l` where only `a` exists, `addDirectory` adds steps for `b` and then `c`. It marks
// both directories, so that the next entry under them adds no such step.
import { quote } from '../../errors/quote.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { allPlanned, follow, type Rules } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { type Entry, NOWHERE, type Step } from './model.js';

/** Plans to make `node` a directory, after any missing directories above it. */
export function addDirectory(tree: Tree, node: Node, entry: Entry, steps: Step[]): void {
  if (node.kind === Kind.directory) return;
  const canonical = tree.canonical(node);
  if (canonical.isToBeMade) return;
  canonical.asDir.toBeMade = true;
  addDirectory(tree, node.directory, entry, steps);
  steps.push({ action: 'mkdir', directory: node.directory, name: node.name, entry, target: '' });
}

/**
 * With `mustExist`, withdraws the advice to use `parents` if that option would make a directory
 * that is a missing target, such as a mistyped release. Following the advice would put an empty
 * directory to use. The option applies to the whole call, so every entry loses the advice.
 */
export function* withdrawParents(calls: Calls, tree: Tree, entries: Entry[]): Task<void> {
  const advised = entries.filter(({ fault }) => fault?.cure?.option === 'parents');
  if (advised.length === 0) return;
  yield* tree.each(advised, (entry) => addDirectory(tree, entry.directory, entry, []));

  const wantedBy = new Map<Node, Entry>();
  const rules: Rules = { scope: tree.base.scope, planned: allPlanned };
  yield* tree.ask(calls, entries, function* (entry) {
    if (entry.giveNode() === NOWHERE) return;
    const { errno, node } = yield* follow(tree, entry.node.directory, entry.node.name, rules);
    const end = errno === Errno.ENOENT ? node.parent : errno === 0 ? node : undefined;
    if (end && tree.canonical(end).isToBeMade && !isUnder(entry.node, end)) {
      wantedBy.set(firstMissing(tree, end), entry);
    }
  });
  if (wantedBy.size === 0) return;

  yield* tree.each(advised, (entry) => {
    const missing = firstMissing(tree, entry.node.directory);
    const wanting = wantedBy.get(missing);
    const reason = wanting
      ? `${quote(missing.path)} does not exist, and ${quote(wanting.path)} is to lead there`
      : entry.fault?.reason;
    entry.fault = { errno: Errno.ENOENT, reason };
  });
}

function isUnder(node: Node, directory: Node): boolean {
  let above = node.parent;
  while (above && above !== directory) above = above.parent;
  return above !== undefined;
}

function firstMissing(tree: Tree, directory: Node): Node {
  let first = directory;
  while (first.directory.kind !== Kind.directory) first = first.directory;
  return tree.canonical(first);
}
