// Puts the links of a located list in the tree, so that a path which is followed later meets them.
// An entry stays a small record in its directory unless it is contested, in which case it gets a
// node. An entry is contested if another entry or an existing node has its name or a twin of it, or
// if its directory was first reached by another path.
//
// Of `d/a`, `d/b` and `./d/B`, the first stays a record. The other two may be one place on disk, so
// they get nodes. If they are one place, the earlier entry becomes `planned` there, and `decide`
// compares the later entry with it.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import type { Task } from '../../kernel/drivers.js';
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { type Entry, type Group, NOWHERE } from './model.js';

const LINKS_PER_TURN = 16_384;

export function* claim(calls: Calls, tree: Tree, groups: Group[]): Task<void> {
  const byDirectory = new Map<Node, Entry[][]>();
  yield* tree.each(groups, ({ directory, entries }) => {
    if (!directory) return;
    const lists = byDirectory.get(directory);
    if (lists) lists.push(entries);
    else byDirectory.set(directory, [entries]);
  });

  const contested: Entry[] = [];
  let sinceTurn = 0;
  for (const [{ asDir }, lists] of byDirectory) {
    if (!asDir.children && lists.length === 1 && lists[0].length === 1) continue;
    const taken = new Map<ByteString, Entry | null>();
    asDir.children?.forEach((_, name) => taken.set(foldCase(name), null));
    for (const entries of lists) {
      findContested(entries, taken, contested);
      if ((sinceTurn += entries.length) < LINKS_PER_TURN) continue;
      sinceTurn = 0;
      yield;
    }
  }
  yield* tree.each(contested, (entry) => entry.giveNode());
  // From here on, a path that reaches one of these names gives its entry a node.
  byDirectory.forEach((lists, { asDir }) => (asDir.links = lists));
  yield* tree.each(groups, ({ directory, entries }) => {
    if (directory && tree.aliases.homeOf(directory) !== directory) contested.push(...entries);
  });
  if (contested.length === 0) return;
  yield* giveNodes(calls, tree, contested);
  yield* claimNodes(tree, contested);
}

/** `taken` maps a folded name to the one entry that has it, or to null if the name is contested. */
function findContested(
  entries: Entry[],
  taken: Map<ByteString, Entry | null>,
  contested: Entry[],
): void {
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    if (entry.place === NOWHERE) continue;
    const name = foldCase(entry.name);
    const earlier = taken.get(name);
    taken.set(name, earlier === undefined ? entry : null);
    if (earlier) contested.push(earlier);
    if (earlier !== undefined) contested.push(entry);
  }
}

/** Gives each entry a node, and finds out which of those nodes are the same thing on disk. */
export function* giveNodes(calls: Calls, tree: Tree, entries: Entry[]): Task<void> {
  yield* tree.ask(calls, entries, function* (entry) {
    const node = entry.giveNode();
    while (node !== NOWHERE && !tree.learn(node)) yield;
  });
}

/** Marks each place as `planned` by the first entry that names it. */
export function* claimNodes(tree: Tree, entries: Entry[]): Task<void> {
  yield* tree.each(entries, (entry) => {
    if (entry.node === NOWHERE) return;
    const node = tree.canonical(entry.node);
    if (((node.planned as Entry | undefined)?.index ?? Infinity) > entry.index) {
      node.planned = entry;
    }
  });
}
