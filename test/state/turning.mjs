// Changes of a list after which a listed path leads to somebody else's link, unless the state file
// takes care. Each has that link, the lists that are installed first, and the next list.
import { replant } from '../support/tree.mjs';
import { apply } from './apply.mjs';

const THROUGH_CUR = [{ cur: 'A' }, { cur: 'A', 'cur/l': 't' }];

export const TURNS = {
  'a link becomes a directory': ['A/l -> t', [{ d: 'A' }], { 'd/l': 't' }],
  'a link that has another behind it becomes a directory': [
    'A/m -> t',
    THROUGH_CUR,
    { 'cur/m': 't' },
  ],
  'a directory becomes a link': ['A/l -> t', [{ 'd/l': 't' }], { d: 'A' }],
  'a link on the way is repointed': ['B/l -> t', THROUGH_CUR, { cur: 'B' }],
};

export const runInRoot = (list, faults) => apply(list, ['-pb'], { cwd: 'root', faults });

export async function installBefore([theirs, lists]) {
  replant(['A/', 'B/', theirs], 'root');
  for (const list of lists) await runInRoot(list);
}
