import fs from 'node:fs';
import { resolve } from 'node:path';
import { expect } from 'vitest';
import { symlinkat } from '../support/command.mjs';
import { tree } from '../support/tree.mjs';

export const apply = (list, flags = [], { state = 'state', home, ...more } = {}) =>
  symlinkat([...flags, '--from', '-', '--state', state], {
    input: JSON.stringify(list),
    env: { ...process.env, ...(home && { HOME: `${process.cwd()}/${home}` }) },
    ...more,
  });

export const remembered = (name = 'state') =>
  JSON.parse(fs.readFileSync(name, 'utf8')).map(({ path, target }) => ({ path, target }));

export const links = (root) => tree(root).filter((entry) => /^\S+ -> /.test(entry));

export const refused = (cure) => ({ status: 2, stdout: '', stderr: expect.stringContaining(cure) });

export const NO_FILE = {
  status: 0,
  stdout: '',
  stderr: expect.stringMatching(/^.* does not exist, so nothing is removed\n$/),
};

export const warned = (pattern) => ({
  status: 0,
  stdout: '',
  stderr: expect.stringMatching(pattern),
});

/** One warning, which names the recorded place and then the one that is taken in its stead. */
export const guessed = (there, here) =>
  warned(`^symlinkat: warning: .* records the \\w+ ${resolve(there)}, .* ${resolve(here)}\n$`);
