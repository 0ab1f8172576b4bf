// A run has no lock until FILE's directory exists, so another run can act between any two looks.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { replant } from '../support/tree.mjs';
import { apply, links, remembered } from './apply.mjs';

const cwd = 'root';
const PLAIN = { state: 'a/b/state', list: { l: 't' } };

test.each([
  ["makes the state file's directory", PLAIN, [], 'mkdir -p a/b'],
  ["removes the state file's directory", PLAIN, ['a/b/'], 'rmdir -p a/b'],
  ["removes the directory above the state file's", PLAIN, ['a/'], 'rmdir a'],
])(
  'a first run with --state succeeds, at whatever moment another run %s',
  async (_, { state, list }, entries, script) => {
    const expected = Object.entries(list).map((pair) => pair.join(' -> '));
    let nth = 1;
    for (; ; nth++) {
      replant(entries, cwd);
      const faults = [`statx,openat2,mkdir,mkdirat@${nth}!${script} 2> /dev/null; touch reached`];
      expect([nth, await apply(list, ['-p'], { state, cwd, faults })]).toEqual([nth, SILENT]);
      const listed = remembered(`${cwd}/${state}`).map(
        ({ path, target }) => `${path} -> ${target}`,
      );
      expect([nth, links(cwd), listed]).toEqual([nth, expected, expected]);
      if (!fs.existsSync(`${cwd}/reached`)) break;
    }
    expect(nth).toBeGreaterThan(10);
  },
);
