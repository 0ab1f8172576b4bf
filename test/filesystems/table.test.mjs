import { beforeEach, describe, expect, test } from 'vitest';
import { MODES } from '../support/library.mjs';
import { plant } from '../support/tree.mjs';
import { EXPECTED, runCases, START } from './cases.mjs';
import { inMount, MOUNTS, needFileSystems, SHOWS_LOWER } from './mounts.mjs';

beforeEach((context) => needFileSystems(context));

describe.each(MODES)('%s', (mode) => {
  test.each(Object.keys(MOUNTS).filter((name) => name !== 'exFAT'))(
    'the table of cases gives the expected outcomes on %s',
    async (name) => {
      const names = Object.keys(EXPECTED);
      const inLower = SHOWS_LOWER.includes(name);
      if (inLower) for (const each of names) plant(START, `lower/${each}`);
      const data = { names, entries: inLower ? undefined : START };
      const withoutOwners = name === 'NTFS' && { owner: ['nothing was changed', START] };
      expect(await inMount(MOUNTS[name], runCases, { mode, data })).toEqual({
        ...EXPECTED,
        ...withoutOwners,
      });
    },
  );

  test('on exFAT, which has no links, the error says so and the files are kept', async () => {
    const data = {
      names: ['create', 'rerun', 'replace', 'backup', 'parents', 'dry', 'abort', 'list', 'remove'],
      entries: [START[0]],
    };
    const refused = expect.stringMatching(
      /ENOSYS.*may not support symbolic links; nothing was changed$/,
    );
    const special = { abort: 'nothing was changed', list: '', remove: 'd/file' };
    expect(await inMount(MOUNTS.exFAT, runCases, { mode, data })).toEqual(
      Object.fromEntries(
        data.names.map((name) => [name, [special[name] ?? refused, data.entries]]),
      ),
    );
  });
});
