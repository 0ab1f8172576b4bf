// With `relative: 'literal'`, a link stores a relative path to its target as written, without
// resolving the links in it. `relative.ts` calls this file once the entries are claimed.
//
// Working in `/srv`, the target `/srv/cur/app` is anchored at the starting directory,
// with the names `cur` and `app`. Neither name is resolved, so the link `bin/app` gets
// the target `../cur/app`.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { namesOf } from '../../kernel/path.js';
import { follow, type Rules } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { Entry } from './model.js';

/**
 * A target, split into a directory that is reached through no link and the names that follow it.
 */
export interface Anchored {
  top: Node;
  names: ByteString[];
}

/** Splits a target, or returns an errno if it cannot be shown to stay inside a `beneath` handle. */
export function* anchorTarget(
  tree: Tree,
  target: ByteString,
  rules: Rules,
): Question<Anchored | number> {
  if (rules.scope === 'beneath') {
    const { errno } = yield* follow(tree, tree.start, target, rules);
    if (errno !== 0 && errno !== Errno.ELOOP) return errno;
  }
  const names = namesOf(target);
  let top = tree.start;
  let at = 0;
  if (target.startsWith('/') && rules.scope === 'free') {
    const length = yield* partThatLeadsToStart(tree, names, rules);
    if (length < 0) top = tree.root;
    else at = length;
  }
  for (; names[at] === '..'; at++) if (rules.scope === 'free') top = top.up();
  return { top, names: names.slice(at) };
}

/** Returns how many names of an absolute path lead to the starting directory, or -1 if none do. */
function* partThatLeadsToStart(tree: Tree, names: ByteString[], rules: Rules): Question<number> {
  while (!tree.entered(tree.start)) yield;
  for (let length = 0, node = tree.root; ; length++) {
    while (!tree.entered(node)) yield;
    if (tree.isStart(node)) return length;
    if (length === names.length || tree.errnoUnder(node) < 0) return -1;
    const walk = yield* follow(tree, node, `${names[length]}/`, rules);
    if (walk.errno !== 0) return -1;
    node = walk.node;
  }
}

/**
 * Whether one of the names in a new link's target `stored` is the link itself. For example, with
 * `lib -> usr/lib`, the link `usr/lib/z -> ../../lib/z/sub` names itself.
 */
export function* namesItself(
  tree: Tree,
  { node }: Entry,
  stored: ByteString,
  rules: Rules,
): Question<boolean> {
  // If something is in the link's place, `guardBackup` or `refuseLoops` judges the target.
  if (node.kind >= 0) return false;
  const names = stored.split('/');
  if (names[0] === node.name) return true;
  let directory = node.directory;
  let followed = 0;
  for (const [at, name] of names.entries()) {
    if (foldCase(name) !== foldCase(node.name)) continue;
    const walk = yield* follow(
      tree,
      directory,
      ['.', ...names.slice(followed, at), ''].join('/'),
      rules,
    );
    if (walk.errno !== 0) return false;
    [directory, followed] = [walk.node, at];
    const namesake = directory.child(name);
    while (!tree.learn(namesake) || !tree.learn(node)) yield;
    if (tree.canonical(namesake) === tree.canonical(node)) return true;
  }
  return false;
}
