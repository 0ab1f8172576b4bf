// Judges bad links a second time on NFS and SMB. A link that is reported as bad may well be
// removed, so that verdict must not come from a cache.
//
// Say another client has replaced the directory `opt/pkg`, and made a link to `opt/pkg/new`. This
// client still looks in the old `pkg`, and finds the link dangling. So the link is judged again in
// a fresh tree, which asks the server about `opt`, then `pkg`, then `new`.
import type { ByteString } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import type { Task } from '../../kernel/drivers.js';
import type { Watch } from '../watch.js';
import { DEAD_ENDS, follow } from '../tree/follow.js';
import { Kind } from '../tree/node.js';
import { type Question, Tree } from '../tree/tree.js';
import { type Destination, findDestination } from './into.js';
import { type Found, judgeIfWanted, stateOf } from './judge.js';
import { Trouble } from './trouble.js';

export const isBad = ({ state, outside }: Found): boolean =>
  state === 'dangling' || state === 'loop' || outside;

export class SecondLook {
  private readonly tree: Tree;
  private destination: Destination | undefined = undefined;

  constructor(
    { base }: Tree,
    watch: Watch,
    writes: boolean,
    private readonly into: ByteString | undefined,
  ) {
    this.tree = new Tree(base, watch, 0, writes);
    this.tree.survey.confirmsEachName = true;
  }

  /**
   * Judges the links again. Adds a link to `unwanted` if it has gone, or if it turns out not to
   * point at or under `into`.
   */
  *confirm(calls: Calls, links: Found[], unwanted: Set<Found>): Task<void> {
    const { tree, into } = this;
    if (into !== undefined && links.length > 0) {
      this.destination ??= yield* tree.askOne(calls, findDestination(tree, into));
    }
    const { destination } = this;
    yield* tree.ask(calls, links, function* (found) {
      if (!(yield* judgeAgain(tree, found, destination))) unwanted.add(found);
    });
  }
}

function* judgeAgain(tree: Tree, found: Found, into: Destination | undefined): Question<boolean> {
  const rules = { scope: tree.base.scope, keepsLast: true };
  const { errno, node } = yield* follow(tree, tree.start, found.path, rules);
  if (errno === 0 ? node.kind !== Kind.link : DEAD_ENDS.includes(errno)) return false;
  if (errno < 0) {
    if (stateOf(errno) !== 'unknown') throw new Trouble(errno, found.path, 'follow link');
    found.state = 'unknown';
    return true;
  }
  found.target = node.text;
  if (found.exit) found.exit = undefined;
  return yield* judgeIfWanted(tree, node, found, false, into);
}
