// Lists and state files as earlier releases wrote them.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { apply, links, refused, remembered, removed, uninstall } from '../state/apply.mjs';
import { SILENT, symlinkat } from '../support/command.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { LISTS, restore, samplesOf, STATES } from './samples.mjs';

const isLink = (entry) => entry.includes(' -> ');
const sampleOf = (commit, name) =>
  samplesOf(STATES).find((each) => each.commit === commit && each.name === name);

test.for(samplesOf(LISTS))('$name of $commit gives the links that it gave then', async (sample) => {
  const { name, left } = sample;
  restore(sample, ['home/']);
  const flags = name.includes('pairs') ? ['-0'] : name === 'object.list' ? ['--expand-home'] : [];
  const env = { ...process.env, HOME: `${process.cwd()}/home` };
  expect(await symlinkat([...flags, '-p', '--from', 'list'], { env })).toEqual(SILENT);
  expect(tree().filter(isLink)).toEqual(left().filter(isLink));
});

test.for(samplesOf(STATES))('$name of $commit still knows all of its links', async (sample) => {
  const { name, flags, file, left } = sample;
  restore(sample, [...left(), 'site/theirs -> t']);
  const [before, text] = [tree(), fs.readFileSync(file, 'latin1')];
  const options = { state: file, home: 'home' };
  const isFirstFormat = !/workedFrom|rootedAt|"symlinkat"/.test(text);
  const needsAdopt = isFirstFormat || (name === 'through-link.state' && text.startsWith('['));
  if (needsAdopt) {
    expect([await apply({}, flags, options), tree()]).toEqual([refused('--adopt'), before]);
  }
  const { status } = await apply({}, needsAdopt ? ['--adopt', ...flags] : flags, options);
  const unlisted = {
    'through-link.state': ['site/cur -> A'],
    // That release recorded its links only once they were all made.
    'killed.state': isFirstFormat ? ['site/made -> t'] : [],
  };
  expect([status, remembered(file), tree().filter((entry) => /^\S+ -> /.test(entry))]).toEqual([
    0,
    [],
    [...(unlisted[name] ?? []), 'site/theirs -> t'],
  ]);
  expect(fs.existsSync(`${file}~`) && fs.readFileSync(`${file}~`, 'latin1')).toBe(
    isFirstFormat && text,
  );
});

test.for(['306e2cb', 'e5d8a2a'])(
  'a path of %s through a link gets its real place, if it is still listed',
  async (commit) => {
    const sample = sampleOf(commit, 'through-link.state');
    restore(sample, [...sample.left(), 'site/B/l -> t']);
    const [flags, options] = [['-C', 'site'], { state: sample.file }];
    const adopt = commit === '306e2cb' ? ['--adopt'] : [];
    expect((await apply({ 'cur/l': 't', m: 't' }, [...adopt, ...flags], options)).status).toBe(0);
    await symlinkat(['-f', 'B', 'site/cur']);
    expect(await uninstall(flags, options)).toEqual(removed('A/l -> t', 'm -> t'));
  },
);

test("what stands behind a link that a killed run was turning into a directory is not the file's", async () => {
  const sample = sampleOf('e5d8a2a', 'killed-turning.state');
  restore(sample, [...sample.left(), 'site/x -> t', 'site/t/l -> t']);
  const [flags, options] = [['-C', 'site'], { state: sample.file }];
  expect(await apply({ 'x/l': 't' }, ['-p', ...flags], options)).toEqual(
    removed('x -> t', 'kept -> t'),
  );
  await uninstall(flags, options);
  expect(links()).toEqual(['site/t/l -> t']);
});

test.each([
  ['relative.state', ['-C', 'home'], 'home'],
  ['beside.state', ['--root', 'site'], 'home'],
  ['absolute.state', ['--root', 'image'], 'home'],
  ['root.state', ['-C', 'image'], 'home'],
  ['home.state', [], 'site'],
])('%s of format 2 is refused with %j and the home %s', async (name, flags, home) => {
  const sample = sampleOf('e5d8a2a', name);
  restore(sample, sample.left());
  const before = tree();
  const result = await uninstall(flags, { state: sample.file, home });
  expect([result, tree()]).toEqual([refused('was written for'), before]);
});

test('a format 2 file is rewritten only by a real run that succeeds', async () => {
  plant(['l -> t', 'file', 'state = [{"path":"l","target":"t","workedFrom":"."}]']);
  const before = tree();
  await apply({ l: 't' }, ['--dry-run']);
  await apply({ l: 't', m: 't' }, [], { faults: ['symlinkat@1=EIO'] });
  expect(tree()).toEqual(before);
  expect([await apply({ l: 't' }), remembered()]).toEqual([SILENT, specs('l -> t')]);
});

test.each(['--from', '--remove --from'])(
  '%s does not take a format 2 file for a list',
  async (job) => {
    plant(['l -> t', 'state = [{"path":"l","target":"t","workedFrom":"."}]']);
    expect(await symlinkat([...job.split(' '), 'state'])).toEqual(refused('only with --state'));
  },
);
