// On a Mac, a file system may exchange two names, refuse to, or ignore the flag and just rename.
import { beforeEach, describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { MODES } from '../support/library.mjs';
import { onlyInImitation } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

beforeEach(() => onlyInImitation());

const OLD = ['dir/f = data', 'file = data', 'link -> old'];
const PATHS = ['link', 'file', 'dir'];

async function replaceAll({ api, codeOf, data: { paths, isUndone, owner } }) {
  const onProgress = (done, total) => {
    if (isUndone && done === total) throw Object.assign(new Error(), { code: 'undone' });
  };
  const options = { replace: true, backup: true, owner };
  const links = paths.map((path) => ({ path, target: 'new' }));
  if (paths.length === 1 && !isUndone) return codeOf(api.ensureSymlink('new', paths[0], options));
  return codeOf(api.ensureSymlinks(links, { ...options, onProgress }));
}

describe.each(['swaps', 'refuses', 'ignores'])('with a driver that %s', (MAC_DRIVER) => {
  const run = (mode, data, faults) =>
    inChild(replaceAll, { mode, data, faults, env: { ...process.env, MAC_DRIVER } });
  const REPLACED = ['dir -> new', 'dir~/f = data', 'file -> new', 'file~ = data', 'link -> new'];

  test.each(MODES)(
    '%s, a link is repointed, and a file and a directory are backed up',
    async (mode) => {
      plant(OLD);
      for (const path of PATHS) expect(await run(mode, { paths: [path] })).toBe('ok');
      expect(tree()).toEqual(REPLACED);
    },
  );

  test.each([[PATHS], [PATHS.toReversed()], [['file']]])(
    'a batch of %j is undone',
    async (paths) => {
      plant(OLD);
      expect([await run('async', { paths, isUndone: true }), tree()]).toEqual(['undone', OLD]);
    },
  );

  test('a link that is given an owner does not overwrite a file that has just arrived', async () => {
    const data = { paths: ['l'], owner: { uid: process.getuid() } };
    expect(await run('sync', data, ['fchownat@1!printf theirs > l'])).toBe('ok');
    expect(tree()).toEqual(['l -> new', 'l~ = theirs']);
  });
});
