// Fails each system call of one update in turn, or kills the process there.
import fc from 'fast-check';
import fs from 'node:fs';
import v8 from 'node:v8';
import { describe, expect, test } from 'vitest';
import { spawnBody } from '../support/child.mjs';
import { lib } from '../support/library.mjs';
import { seeded } from '../support/random.mjs';
import { replant, specs, tree } from '../support/tree.mjs';

const CALLS =
  'symlinkat,readlinkat,unlinkat,mkdirat,renameat,openat,openat2,statx,fstatfs,faccessat2,fchownat,utimensat';
const ERRNOS = fc.sample(
  fc.constantFrom('EIO', 'ENOSPC', 'EINTR', 'EMFILE', 'ENOMEM', 'EDQUOT'),
  seeded(1000),
);

const BEFORE = ['a/dir/f = 1', 'a/file = 2', 'a/old -> o', 'bin -> a', 'drop -> o', 'same -> t'];
const OLD = specs('drop -> o', 'bin -> a');
const NEW = specs(
  ...['a/new', 'a/dir', 'a/file', 'bin/q/new', 'same', 'a/old'].map((path) => `${path} -> t`),
);
const AFTER = [...NEW.map(({ path }) => `${path} -> t`), 'a/dir~/f = 1', 'a/file~ = 2'].sort();
const OPTIONS = { replace: true, backup: true, parents: true };

async function update({ api, data, fs }) {
  process.chdir('root');
  fs.mkdirSync('../counting');
  const outcome = await api.updateSymlinks(data.before, data.after, data.options).then(
    () => 'ok',
    ({ message, unreverted, unrestored, leftovers }) => ({
      message,
      listed: [...unreverted, ...unrestored]
        .flatMap(({ path, backup }) => [path, backup ?? path])
        .concat(leftovers),
    }),
  );
  fs.rmdirSync('../counting');
  return outcome;
}

const nameOf = (entry) => entry.replace(/( -> | = ).*|\/$/, '');
const contents = (entries) => entries.flatMap((entry) => entry.split(' = ').slice(1)).sort();

describe.each([
  ['sync', 'with exchanges', [], {}],
  ['async', 'without exchanges', ['renameat2=EINVAL'], {}],
  ['sync', 'with an owner', [], { owner: { uid: process.getuid() } }],
])('updateSymlinks, %s, %s', (mode, _, always, more) => {
  /** Yields the child's end for each call, until one is past the last. */
  async function* sweep(undoing, action) {
    const calls = [
      CALLS,
      ...(always.length > 0 ? [] : ['renameat2']),
      ...(undoing ? [] : ['fsync']),
    ].join();
    const data = { before: OLD, after: NEW, options: { ...OPTIONS, ...more, durable: true } };
    const env = { ...process.env, FAULTS_WHILE: `${process.cwd()}/counting` };
    for (let nth = 1; ; nth++) {
      for (const name of ['reached', 'counting']) fs.rmSync(name, { recursive: true, force: true });
      replant(BEFORE, 'root');
      const faults = [
        ...always,
        ...(undoing ? ['fsync=EIO'] : []),
        `${calls}@${nth}!touch reached`,
        `${calls}@${nth}${action(nth)}`,
      ];
      const child = await spawnBody(update, { mode, data, env, faults });
      if (!fs.existsSync('reached')) return expect(nth).toBeGreaterThan(undoing ? 100 : 50);
      yield Object.assign(child, { nth, entries: tree('root') });
    }
  }

  test.each([false, true])(
    'after a failure of any system call, the tree is as the result or error reports (in the undo too: %s)',
    async (undoing) => {
      for await (const { status, stderr, raw, nth, entries } of sweep(
        undoing,
        (nth) => `=${ERRNOS[nth]}`,
      )) {
        expect([nth, status, stderr, contents(entries)]).toEqual([nth, 0, '', ['1', '2']]);
        const outcome = v8.deserialize(raw);
        if (outcome === 'ok') {
          expect([nth, entries]).toEqual([nth, AFTER]);
          continue;
        }
        const { message, listed } = outcome;
        const differences = [...entries, ...BEFORE].filter(
          (entry) => entries.includes(entry) !== BEFORE.includes(entry),
        );
        const isListed = (entry) =>
          listed.some((path) => `${nameOf(entry)}/`.startsWith(`${path}/`));
        expect([nth, message, differences.filter((entry) => !isListed(entry))]).toEqual([
          nth,
          message,
          [],
        ]);
        expect([nth, message.endsWith('nothing was changed')]).toEqual([nth, listed.length === 0]);
      }
    },
  );

  test('a kill, in the undo too, loses no file and leaves only what the manual lists', async () => {
    for await (const { status, nth, entries } of sweep(true, () => '!KILL')) {
      expect([nth, status, contents(entries)]).toEqual([nth, 'SIGKILL', ['1', '2']]);
      const isKnown = (entry) =>
        BEFORE.includes(entry) || AFTER.includes(entry) || /^bin\/(q\/)?$/.test(entry);
      const spares = entries.filter((entry) => !isKnown(entry));
      const empty = spares.filter((entry) => entry.endsWith('-d/')).length;
      expect([nth, empty > 1, spares.length - empty > 1]).toEqual([nth, false, false]);
      if (!more.owner) expect([nth, empty]).toEqual([nth, 0]);
      for (const spare of spares) {
        expect(spare).toMatch(/\.symlinkat-[\w-]+( -> |\/$)|~ -> t$/);
      }

      const dir = lib.openDirectorySync('root');
      lib.updateSymlinksSync(OLD, NEW, { ...OPTIONS, dir });
      dir.closeSync();
      for (const { path } of NEW) expect(fs.readlinkSync(`root/${path}`)).toBe('t');
      expect(contents(tree('root'))).toEqual(['1', '2']);
    }
  });
});
