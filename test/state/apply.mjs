import fs from 'node:fs';
import { expect } from 'vitest';
import { symlinkat } from '../support/command.mjs';
import { tree } from '../support/tree.mjs';

const envOf = (home) => ({ ...process.env, ...(home && { HOME: `${process.cwd()}/${home}` }) });

export const apply = (list, flags = [], { state = 'state', home, ...more } = {}) =>
  symlinkat([...flags, '--from', '-', '--state', state], {
    input: JSON.stringify(list),
    env: envOf(home),
    ...more,
  });

export const uninstall = (flags = [], { state = 'state', home, ...more } = {}) =>
  symlinkat([...flags, '--remove', '--state', state], { env: envOf(home), ...more });

export const remembered = (name = 'state') =>
  JSON.parse(fs.readFileSync(name, 'utf8')).links.map(({ path, target }) => ({ path, target }));

/** The text of a state file that is in the directory where these 'link -> target' entries start. */
export function stateOf(...entries) {
  const links = entries.map((entry) => entry.split(' -> '));
  const anchors = { directory: { anchor: '', file: '' } };
  return JSON.stringify({
    symlinkat: 3,
    anchors,
    links: links.map(([path, target]) => ({ path, target })),
  });
}

export const links = (root) => tree(root).filter((entry) => /^\S+ -> /.test(entry));

export const refused = (cure) => ({ status: 2, stdout: '', stderr: expect.stringContaining(cure) });

/** A run that succeeds, and prints only that it has removed these links. */
export const removed = (...entries) => ({
  status: 0,
  stdout: entries.map((entry) => `removed   ${entry}\n`).join(''),
  stderr: '',
});

export const warned = (pattern, ...entries) => ({
  ...removed(...entries),
  stderr: expect.stringMatching(pattern),
});
