import { expect } from 'vitest';
import { symlinkat } from '../support/command.mjs';
import { tree } from '../support/tree.mjs';

export const here = (text) => text.replaceAll('HERE', process.cwd());
export const links = (root) => tree(root).filter((entry) => /^\S+ -> /.test(entry));

/** Runs the command with these words, and with `home` for the home. */
export const run = (args, input) =>
  symlinkat(here(args).split(' ').filter(Boolean), {
    input,
    env: { ...process.env, HOME: `${process.cwd()}/home` },
  });

/** Expects the run, its dry run and its check to be refused alike. Gives the one message. */
export async function refused(status, args, input, modes = ['--dry-run', '--check', '']) {
  const before = tree();
  const messages = new Set();
  for (const mode of modes) {
    const result = await run(`${mode} ${args}`, input);
    expect([mode, result.status, tree()], result.stderr).toEqual([mode, status, before]);
    messages.add(result.stderr);
  }
  expect([...messages]).toEqual([expect.stringMatching(/^symlinkat: .*\n$/)]);
  return [...messages][0];
}
