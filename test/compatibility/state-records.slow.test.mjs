// State files of format 2, which record where their paths start. The release that brought them
// writes one, the trees are moved, and that release and this code must then do the same with it.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { MAIN, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { buildRelease } from '../support/release.mjs';
import { replant } from '../support/tree.mjs';
import { links } from '../state/apply.mjs';

let released;
beforeEach((context) => void (released = `${buildRelease(context, 'db648ca')}/dist/cli/main.js`));

/** `run` in the script is that command, with `a` for the home unless the script says otherwise. */
const inFolder = (main, script) =>
  execute(['bash', '-ec', `run() { "$NODE" "$MAIN" "$@"; }; ${script}`], {
    cwd: 'folder',
    env: { ...process.env, NODE: process.execPath, MAIN: main, HOME: `${process.cwd()}/folder/a` },
  });

const PATHS = {
  relative: () => '',
  absolute: () => `${process.cwd()}/folder/host/`,
  home: () => '~/',
};

function plantLists(kind) {
  const listOf = (...names) =>
    JSON.stringify(names.map((name) => ({ path: PATHS[kind]() + name, target: 't' })));
  replant(['a/theirs -> t', `old = ${listOf('l', 'd/m')}`, `new = ${listOf('l', 'n')}`], 'folder');
}

const JOBS = [
  '-p --expand-home --from new --state',
  '-p --expand-home --from new --prune',
  '--remove --state',
  '--remove --from',
];

describe.each([
  // The paths, the first run's flag and FILE, what is then done, and the next run's flag and FILE.
  ['relative', '-C a', 's', ':', '-C a', 's'],
  ['relative', '-C a', 's', ':', '--fd 3 3<a', 's'],
  ['relative', '-C a', 's', ':', '--root a', 's'],
  ['relative', '--root a', 's', ':', '-C a', 's'],
  ['relative', '-C a', 'a/s', 'mv a b', '-C b', 'b/s'],
  ['relative', '-C a', 'a/s', 'cp -a a b', '-C b', 'b/s'],
  ['relative', '-C a', 's', 'mv a b', '-C b', 's', 'guess'],
  ['relative', '-C a', 's', 'mv a/* .; rmdir a', '-C .', 's', 'guess'],
  ['relative', '', 's', 'mkdir x; mv s x', '', 'x/s', 'guess'],
  ['absolute', '', 's', 'mkdir x; mv s x', '-C a', 'x/s'],
  ['absolute', '--root a', 'a/s', 'mv a b', '--root b', 'b/s'],
  ['absolute', '--root a', 's', 'mv a b', '--root b', 's', 'guess'],
  ['absolute', '--root /', 's', ':', '--root /', 's'],
  ['home', '', 'a/s', 'mv a b; HOME=$PWD/b', '', 'b/s'],
  ['home', '', 's', 'mv a b; HOME=$PWD/b', '', 's', 'guess'],
])(
  'a format 2 state file of %s paths, written with "%s" at %s, and after "%s" used with "%s" at %s',
  (kind, flag, file, move, nextFlag, nextFile, guess) => {
    test('every job does what it did in the release that brought format 2', async () => {
      for (const job of JOBS) {
        const outcomes = [];
        for (const main of [released, MAIN]) {
          plantLists(kind);
          const first = `run ${flag} -p --expand-home --from old --state ${file}`;
          expect(await inFolder(released, first)).toEqual(SILENT);
          const result = await inFolder(main, `${move}; run -v ${nextFlag} ${job} ${nextFile}`);
          outcomes.push({ ...result, links: links(), kept: fs.existsSync(`folder/${nextFile}`) });
        }
        const [then, now] = outcomes;
        const stderr = guess ? expect.stringContaining('taken to have moved') : '';
        expect([job, then.stdout, now]).toEqual([
          job,
          expect.stringMatching(/^removed/),
          { ...then, stderr },
        ]);
      }
    });
  },
);

test.each([
  ['relative', '-C a'],
  ['absolute', ''],
  ['absolute', '--root a'],
  ['home', ''],
])(
  'the release that brought format 2 can read today\'s state file for %s paths and "%s"',
  async (kind, flag) => {
    plantLists(kind);
    const list = Object.fromEntries(times(150, (i) => [`${PATHS[kind]()}l${i}`, 't']));
    fs.writeFileSync('folder/old', JSON.stringify(list));
    expect(await inFolder(MAIN, `run ${flag} -p --expand-home --from old --state s`)).toEqual(
      SILENT,
    );
    expect(await inFolder(released, `run ${flag} --remove --state s`)).toEqual(SILENT);
    expect(links()).toEqual(['folder/a/theirs -> t']);
  },
);

test.each([
  ['absolute', '--root a', 'rm -r a', ''],
  ['relative', '-C a', 'mv a/* .; rmdir a', ''],
  ['home', '', 'mkdir -p "b$PWD"; mv a "b$PWD"', '--root b'],
])(
  'with a format 2 state file of %s paths and "%s", an uninstall removes nothing after "%s"',
  async (kind, flag, change, nextFlag) => {
    plantLists(kind);
    await inFolder(released, `run ${flag} -p --expand-home --from old --state s; ${change}`);
    await inFolder(MAIN, 'mkdir -p host; ln -s t host/l');
    const before = links();
    const { status, stderr } = await inFolder(MAIN, `run ${nextFlag} --remove --state s`);
    expect([status, stderr, links()]).toEqual([
      0,
      expect.stringContaining('nothing is removed'),
      before,
    ]);
  },
);

test.for(Object.keys(PATHS))(
  'for %s paths, b2d5b87 and this code write the same state file, and each uninstalls with it',
  async (kind, context) => {
    const mains = [`${buildRelease(context, 'b2d5b87')}/dist/cli/main.js`, MAIN];
    const written = [];
    for (const [writer, reader] of [mains, mains.toReversed()]) {
      plantLists(kind);
      const install = (list) => `run -C a -p --expand-home --from ${list} --state s`;
      expect(await inFolder(writer, `${install('old')}; ${install('new')}`)).toEqual(SILENT);
      written.push(fs.readFileSync('folder/s', 'utf8'));
      expect(await inFolder(reader, 'run -C a --remove --state s')).toEqual(SILENT);
      expect(links()).toEqual(['folder/a/theirs -> t']);
    }
    expect(written[1]).toBe(written[0]);
  },
);
