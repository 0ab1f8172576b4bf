// Finds out how each bad link comes to be bad, so that the command can tell which are safe to remove.
import type { Base } from '../../directory/base.js';
import { EVERY_ENTRY } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, HELD } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { Watch } from '../watch.js';
import { DEAD_ENDS, follow } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import { Opener } from '../tree/opener.js';
import { Tree } from '../tree/tree.js';

/** What following one link meets. */
export interface Way {
  /** The link itself, and then the links that it leads through. Paths are real and from `/`. */
  links: { path: ByteString; target: ByteString }[];
  isBroken: boolean;
  /** See `Walk.awaitsBoot`. */
  awaitsBoot: boolean;
  /** The directory that lacks the next name, if it is empty or cannot be shown not to be. */
  emptyDirectory?: ByteString;
}

export function* waysOf(calls: Calls, base: Base, paths: ByteString[]): Task<Way[]> {
  const tree = new Tree(base, new Watch(), 0, false);
  tree.survey.confirmsEachName = true;
  const rules = { scope: base.scope };
  const ways: Way[] = [];
  const endingIn = new Map<Node, Way[]>();
  yield* tree.ask(calls, [...paths.keys()], function* (at) {
    const { node: link } = yield* follow(tree, tree.start, paths[at], {
      ...rules,
      keepsLast: true,
    });
    const isLink = link.kind === Kind.link;
    const walk = yield* follow(tree, link.parent ?? link, isLink ? link.text : '.', rules);
    // macOS allows an empty target, which leads nowhere.
    const isBroken = isLink && (link.text === '' || DEAD_ENDS.includes(walk.errno));
    const way: Way = (ways[at] = { links: [], isBroken, awaitsBoot: walk.awaitsBoot });
    for (const node of [link, ...walk.passed].filter(({ kind }) => kind === Kind.link)) {
      const names = yield* tree.namesTo(node, true);
      const path = typeof names === 'number' ? node.path : `/${names.join('/')}`;
      way.links.push({ path, target: node.text });
    }
    const { parent } = walk.node;
    if (walk.errno !== Errno.ENOENT || !parent || parent === link.parent) return;
    if (!endingIn.has(parent)) endingIn.set(parent, []);
    endingIn.get(parent)?.push(way);
  });

  for (const [directory, ending] of endingIn) {
    calls.holdForReading(new Opener(calls, base).enter(directory));
    const listing = calls.list(HELD, EVERY_ENTRY);
    yield;
    if (calls.result(listing) > 0) continue;
    for (const way of ending) way.emptyDirectory = directory.path;
  }
  return ways;
}
