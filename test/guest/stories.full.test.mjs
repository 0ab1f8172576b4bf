import { describe, expect, test } from 'vitest';
import { page } from '../support/manual.mjs';
import { sharedGuest } from './machine.mjs';
import { HEADINGS, IGNORING_CASE, STORIES } from './stories.mjs';

const OTHERS = ['smb', 'nfs3', 'nfs4', 'casefold'];
const guest = sharedGuest('test/guest/tell.mjs', 'local', ...OTHERS);

function expectAsTold(outcomes, [, steps, links]) {
  const statuses = steps.map((step) => (Array.isArray(step) ? step[1] : 0));
  expect(
    outcomes.map(({ status }) => status),
    JSON.stringify(outcomes),
  ).toEqual(statuses);
  expect(outcomes.at(-1).tree.filter((entry) => entry.includes(' -> '))).toEqual(links);
}

test('every recipe in the manual has a story that the guest runs', () => {
  expect(page('docs/recipes.md').match(/(?<=^## ).*/gm)).toEqual(HEADINGS);
});

describe.each(Object.keys(STORIES))('the story "%s"', (title) => {
  test('on a local disk, the steps give the expected exit statuses and links', async (context) => {
    expectAsTold((await guest(context)).local[title], STORIES[title]);
  });

  test.for(OTHERS)(
    'on %s, each step prints and leaves the same as on a local disk',
    async (name, context) => {
      const outcomes = await guest(context);
      expect(outcomes[name][title]).toEqual(outcomes.local[title]);
    },
  );
});

describe.each(['smb', 'casefold'])('on %s, which ignores case', (name) => {
  test.for(Object.keys(IGNORING_CASE))('%s', async (title, context) => {
    expectAsTold((await guest(context))[name][title], IGNORING_CASE[title]);
  });
});

test('with root_squash, --make-relative names the owner that it cannot keep, and works when that owner runs it', async (context) => {
  expect((await guest(context)).squashed).toEqual([
    [0, ''],
    [1, expect.stringMatching(/EPERM.*'theirs'.*owner 1000:1000 cannot be kept.*as user 1000\n$/)],
    [0, ''],
    ['own -> t', 'theirs -> t'],
  ]);
});

test('on SMB, a user who does not own the mount can change a list with --state', async (context) => {
  expect((await guest(context)).anothersMount).toEqual([[0, ''], [0, ''], ['b -> t']]);
});

describe('on SMB, a list or state file whose directory was swapped after it was read', () => {
  test('is refused while the client has the old file open, and no link changes', async (context) => {
    const refusal = (name) =>
      expect.stringMatching(`${name}.*still has the old file open. Wait .* closetimeo=0\n`);
    expect((await guest(context)).swaps.held).toEqual([
      [2, refusal('d/list'), []],
      [2, refusal('d/list'), []],
      [2, refusal('d/state'), ['c -> t']],
    ]);
  });

  test.for(['waited', 'unheld'])('is read once the advice is taken: %s', async (how, context) => {
    expect((await guest(context)).swaps[how]).toEqual(Array(3).fill([0, '', ['b -> t']]));
  });
});

test('on SMB, a new state file outlives the old one that another client held', async (context) => {
  expect((await guest(context)).reinstalled).toEqual([0, '', ['b', 'new', 'old', 'state']]);
});
