// Lists and state files as earlier releases wrote them.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { tree } from '../support/tree.mjs';
import { LISTS, restore, samplesOf, STATES } from './samples.mjs';

const isLink = (entry) => entry.includes(' -> ');
const atHome = (args) =>
  symlinkat(args, { env: { ...process.env, HOME: `${process.cwd()}/home` } });

test.for(samplesOf(LISTS))('$name of $commit gives the links that it gave then', async (sample) => {
  const { name, left } = sample;
  restore(sample, ['home/']);
  const flags = name.includes('pairs') ? ['-0'] : name === 'object.list' ? ['--expand-home'] : [];
  expect(await atHome([...flags, '-p', '--from', 'list'])).toEqual(SILENT);
  expect(tree().filter(isLink)).toEqual(left().filter(isLink));
});

test.for(samplesOf(STATES))('$name of $commit uninstalls all that it lists', async (sample) => {
  const { commit, name, flags, file, left } = sample;
  restore(sample, [...left(), 'site/theirs -> t']);
  const { status } = await atHome([...flags, '--remove', '--state', file]);
  const unlisted = {
    'through-link.state': ['site/cur -> A'],
    // That release recorded its links only once they were all made.
    'killed.state': commit === '306e2cb' ? ['site/made -> t'] : [],
  };
  expect([status, fs.existsSync(file), tree().filter(isLink)]).toEqual([
    0,
    false,
    [...(unlisted[name] ?? []), 'site/theirs -> t'],
  ]);
});
