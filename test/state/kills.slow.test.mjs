// Kills a run at each of its writes in turn.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { restore, samplesOf, STATES } from '../stored/samples.mjs';
import { plant } from '../support/tree.mjs';
import { apply, links, uninstall } from './apply.mjs';
import { live, WRITES } from './model.mjs';

const pairs = (entries) => entries.map((entry) => entry.split(' -> '));
const run = (entries, more) => ({ kind: 'run', list: entries && pairs(entries), ...more });

test.each([
  ['a first install', [], ['a -> t', 'd/a -> t', 'cur/b -> t']],
  ['an edit', ['a -> t', 'b -> t', 'cur/b -> t'], ['b -> u', 'd/a -> t']],
  ['a link that becomes a directory', ['d -> B'], ['d/a -> t']],
  ['a directory that becomes a link', ['d/a -> t'], ['d -> B']],
  ['an uninstall', ['a -> t', 'd -> B', 'cur/b -> t'], undefined],
])('after any kill in %s, a run with another list cleans up', async (_, old, next) => {
  for (let kill = 1; ; kill++) {
    const history = [
      { kind: 'plant', link: ['B/a', 't'] },
      run(old),
      run(next, { kill, flag: next && '-b' }),
      { kind: 'switch', to: 'B' },
      run(['z -> t']),
    ];
    const [, , status, , last] = await live(history, `${process.cwd()}/${kill}`);
    expect(last).toBe(0);
    if (status === 0) return expect(kill).toBeGreaterThan(5);
  }
});

test.for(samplesOf(STATES).filter(({ commit }) => commit !== '0f84810'))(
  'no kill in the migration of $name of $commit loses a link',
  async (sample) => {
    const { flags, file, left } = sample;
    const options = { state: file, home: 'home' };
    const adopt = ['--adopt', ...flags];
    const top = process.cwd();
    let unlisted;
    for (let kill = 0; ; kill++) {
      plant([], `${top}/${kill}`);
      process.chdir(`${top}/${kill}`);
      restore(sample, left());
      const faults = [`${WRITES}@${kill}!KILL`];
      const { status } = kill > 0 ? await apply({ new: 't' }, adopt, { ...options, faults }) : {};
      const isFirstFormat = !/workedFrom|rootedAt|"symlinkat"/.test(fs.readFileSync(file, 'utf8'));
      const needsAdopt = isFirstFormat || sample.name === 'through-link.state';
      expect((await uninstall(needsAdopt ? adopt : flags, options)).status).toBe(0);
      const remaining = links().filter((link) => !link.includes('.symlinkat-'));
      expect([kill, remaining]).toEqual([kill, (unlisted ??= remaining)]);
      if (status === 0) return expect(kill).toBeGreaterThan(4);
    }
  },
);
