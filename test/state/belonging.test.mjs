// A state file belongs to one directory, and to one home.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, guessed, links, refused, warned } from './apply.mjs';

const asNonRoot = asUser();

test.each([[[]], [['--dry-run']], [['--check']]])(
  'a state file that is used for another directory with the flags %j is refused, and both cures work',
  async (flags) => {
    plant(['prod/l -> t', 'staging/']);
    await apply({ l: 't' }, ['-C', 'staging']);
    const before = tree();
    const result = await apply({ m: 't' }, ['-C', 'prod', ...flags]);
    expect([result, tree()]).toEqual([
      refused(`-C ${process.cwd()}/staging, or give each`),
      before,
    ]);
    expect(await apply({ m: 't' }, /-C [^,]+/.exec(result.stderr)[0].split(' '))).toEqual(SILENT);
    expect(await apply({ m: 't' }, ['-C', 'prod'], { state: 'other' })).toEqual(SILENT);
    expect(links()).toEqual(['prod/l -> t', 'prod/m -> t', 'staging/m -> t']);
  },
);

test.each(['-C a', '-C way', '-C "$PWD/a/."', '--fd 3 3<a', '--beneath -C a', '--root a'])(
  '%s is recognised as the directory that the state file was written for',
  async (flags) => {
    plant(['a/', 'way -> a']);
    await apply({ l: 't' }, ['-C', 'a']);
    expect(await shell(`symlinkat ${flags} --remove --state state`)).toEqual(SILENT);
    expect(tree()).toEqual(['a/', 'way -> a']);
  },
);

test.each(['--remove --state', '--remove --from', '--from ../none --prune'])(
  '%s with the state file of another directory is refused, and keeps the state file',
  async (flags) => {
    plant(['elsewhere/', 'none = []']);
    await apply({ l: 't' });
    const before = tree();
    expect(await shell(`cd elsewhere; symlinkat ${flags} ../state`)).toEqual(refused('Type -C'));
    expect(tree()).toEqual(before);
  },
);

test('--remove --from with a state file works on a copy of the tree that holds the listed links', async () => {
  plant(['a/', 'b/l -> t']);
  await apply({ l: 't' }, ['-C', 'a']);
  expect(await symlinkat(['-C', 'b', '--remove', '--from', 'state'])).toEqual(guessed('a', 'b'));
  expect(await symlinkat(['-C', 'b', '--remove', '--from', 'state'])).toEqual(
    refused(`None of its links is in ${process.cwd()}/b.`),
  );
  expect(links()).toEqual(['a/l -> t']);
});

test.each([
  ['mv a b', 'b/s/state', []],
  ['cp -a a b', 'b/s/state', ['a/l -> t']],
])('after "%s" a state file works on the tree that it is in', async (move, state, others) => {
  plant(['a/']);
  await apply({ l: 't' }, ['-pC', 'a'], { state: 'a/s/state' });
  expect(fs.readFileSync('a/s/state', 'utf8')).not.toContain('"/');
  await shell(move);
  expect(await apply({ m: 't' }, ['-C', 'b'], { state })).toEqual(SILENT);
  expect(links()).toEqual([...others, 'b/m -> t']);
});

test('a run that changes no link notes in the state file that the tree has moved', async () => {
  plant(['a/', 'c/l -> t']);
  await apply({ l: 't' }, ['-C', 'a']);
  fs.renameSync('a', 'b');
  expect(await apply({ l: 't' }, ['-C', 'b'])).toEqual(guessed('a', 'b'));
  expect(await apply({ l: 't' }, ['-C', 'b'])).toEqual(SILENT);
  expect(await apply({}, ['-C', 'c'])).toEqual(refused('/b,'));
});

test('a state file of absolute paths works from any directory, but needs its root if written with --root', async () => {
  const path = `${process.cwd()}/l`;
  plant(['elsewhere/', 'image/']);
  await apply({ [path]: 't' });
  expect(await apply({ [path]: 'u' }, ['-C', 'elsewhere'])).toEqual(SILENT);
  await apply({ [path]: 'u' }, ['-p', '--root', 'image'], { state: 'rooted' });
  for (const flags of [[], ['-C', 'image'], ['--root', 'elsewhere']]) {
    expect(await apply({}, flags, { state: 'rooted' })).toEqual(refused('Type --root'));
  }
  expect(links()).toEqual([`image${path} -> u`, 'l -> u']);
});

const inHome = (home, list, state = `${home}/.s/state`) =>
  apply(list, ['-p', '--expand-home'], { home, state });
const homeLinks = () => links().map((entry) => entry.replace(process.cwd(), ''));

test('a state file that was copied with its home works on the links of the copy', async () => {
  await inHome('old', { '~/a': '~/t', '~/b': '~/t' });
  await shell('cp -a old new; cp -a old third');
  expect(await inHome('new', { '~/a': '~/t' })).toEqual(SILENT);
  expect(await shell('HOME=$PWD/old symlinkat --remove --from third/.s/state')).toEqual(SILENT);
  expect(homeLinks()).toEqual(['new/a -> /new/t', 'old/a -> /old/t', 'old/b -> /old/t']);
});

test('a state file that is used with another HOME is refused, and the cure works', async () => {
  plant(['other/a -> t']);
  await inHome('home', { '~/a': 't' });
  expect(fs.readFileSync('home/.s/state', 'utf8')).not.toContain('"/');
  const result = await inHome('other', { '~/b': 't' }, 'home/.s/state');
  expect(result).toEqual(refused(`HOME=${process.cwd()}/home,`));
  const cure = /HOME=[^,]+/.exec(result.stderr)[0];
  expect(await shell(`cd /; ${cure} symlinkat --remove --state "$OLDPWD/home/.s/state"`)).toEqual(
    SILENT,
  );
  expect(tree()).toEqual(['home/.s/', 'other/a -> t']);
});

test('--from and --remove --from take a state file, and use its targets as stored, even with -r', async () => {
  await apply({ 'bin/python': 'bin/python3' }, ['-rp']);
  await symlinkat(['-f', '../python3', 'bin/python']);
  expect(await symlinkat(['-r', '--remove', '--from', 'state'])).toEqual(
    warned('bin/python is left'),
  );
  expect(links()).toEqual(['bin/python -> ../python3']);
  expect(await shell('symlinkat -f --from - < state')).toEqual(SILENT);
  expect(links()).toEqual(['bin/python -> python3']);
});

describe.each([
  ['--remove --state state', 0],
  ['--remove --from state', 0],
  ['--from none --state state', 2],
  ['--from none --prune state', 2],
])('%s, run above the directory that the state file was written for', (job, status) => {
  beforeEach(async () => {
    plant(['.env -> t', 'build/', 'none = []']);
    await apply({ '.env': 't' }, ['-C', 'build']);
  });

  test.each(['rm -r build', 'rm -r build; touch build', 'mv build old'])(
    'after "%s" keeps the links in the working directory and the state file, until -C . is given',
    async (change) => {
      await shell(change);
      const before = tree();
      const message = `${process.cwd()}/build, which is missing. Type -C .*-C \\. if.* may delete the state file`;
      for (let round = 0; round < 2; round++) {
        const result = await shell(`symlinkat ${job}`);
        expect([result, tree()]).toEqual([{ ...warned(message), status }, before]);
      }
      const result = await shell(`symlinkat -C . ${job}`);
      expect([result.status, result.stderr, tree()]).toEqual([
        0,
        expect.stringContaining('taken to have moved'),
        expect.not.arrayContaining(['.env -> t']),
      ]);
    },
  );

  test('is refused while that directory still holds its links', async () => {
    expect(await shell(`symlinkat ${job}`)).toEqual(refused('still holds its links'));
    expect(links()).toEqual(['.env -> t', 'build/.env -> t']);
  });
});

test('an uninstall keeps the state file if the tree is in neither the recorded directory nor the given one', async () => {
  plant(['app/', 'other/']);
  await apply({ l: 't' }, ['-C', 'app']);
  fs.renameSync('app', 'app2');
  const uninstall = (...flags) => symlinkat([...flags, '--remove', '--state', 'state']);
  for (const flags of [[], ['-C', 'other'], ['-C', '.']]) {
    expect(await uninstall(...flags)).toEqual(warned('nothing is removed.*app, which is missing'));
  }
  expect(await uninstall('-C', 'app2')).toEqual(guessed('app', 'app2'));
  expect(tree()).toEqual(['app2/', 'other/']);
});

test('an uninstall whose tree is gone counts the listed links outside that tree, and the advice removes them', async () => {
  plant(['build/']);
  await apply({ l: 't', [`${process.cwd()}/outside`]: 't' }, ['-C', 'build']);
  const result = await shell('rm -r build; symlinkat --remove --state state');
  expect(result).toEqual(warned('It lists 1 more outside that tree.*make the directory again'));
  expect(await shell('mkdir build; symlinkat -C build --remove --state state')).toEqual(SILENT);
  expect(tree()).toEqual(['build/']);
});

test('if the state file was moved without its tree, the run warns of its guess before any link changes', async () => {
  await apply({ l: 't' });
  await shell('mkdir s; mv state s');
  const options = { state: 's/state', faults: ['renameat@1!KILL'] };
  expect(await apply({ m: 't' }, [], options)).toEqual({ ...guessed('s', '.'), status: 'SIGKILL' });
  expect(await apply({ m: 't' }, [], { state: 's/state' })).toEqual(SILENT);
  expect(links()).toEqual(['m -> t']);
});

test.each([[{ a: 't', b: 't', c: 't' }], [{ a: 't', b: 't' }]])(
  'the state file records the new tree before %j is made there',
  async (list) => {
    plant(['one/', 'two/']);
    await apply({ a: 't', b: 't', c: 't' }, ['-C', 'one']);
    await shell('rm one/*');
    await apply(list, ['-C', 'two'], { faults: ['symlinkat@2!KILL'] });
    expect(await apply({}, ['-C', 'one'])).toEqual(refused('/two, which still holds'));
  },
);

test('a run with --state guesses that a renamed home has moved, and makes no guess for a deleted home', async () => {
  await inHome('old', { '~/a': 't' }, 'state');
  fs.renameSync('old', 'new');
  expect(await inHome('new', { '~/b': 't' }, 'state')).toEqual(guessed('old', 'new'));
  fs.rmSync('new', { recursive: true });
  const uninstall = await shell('HOME=$PWD/new symlinkat --remove --state state');
  expect(uninstall).toEqual(warned('nothing is removed.*the home .*new, which is missing'));
  expect(await inHome('new', { '~/c': 't' }, 'state')).toEqual(SILENT);
});

test.each(['a', 'a/d'])(
  "if %s may not be searched, the state file's tree is not taken to be empty",
  async (closed) => {
    plant(['a/d/', 'b/d/l -> t', 'list = { "d/l": "t" }']);
    const script = `symlinkat -C a --from list --state state; chmod 0 ${closed}
    symlinkat -C b --remove --state state`;
    const result = await asNonRoot(script);
    fs.chmodSync(closed, 0o755);
    expect([result, links()]).toEqual([refused('may still hold'), ['a/d/l -> t', 'b/d/l -> t']]);
  },
);

test.each([
  [3, 0],
  [3, 1],
  [3, 2],
  [300, 0],
  [300, 299],
])(
  'a state file of %i links still records its tree after entry %i is deleted by hand',
  async (count, at) => {
    const list = Object.fromEntries(times(count, (i) => [`l${i}`, 't']));
    plant(['a/', ...Object.keys(list).map((path) => `b/${path} -> t`)]);
    for (const [flag, state] of [
      ['-C', 'state'],
      ['--root', 'rooted'],
    ]) {
      await apply(list, [flag, 'a'], { state });
      fs.writeFileSync(state, JSON.stringify(JSON.parse(fs.readFileSync(state)).toSpliced(at, 1)));
      expect(await apply({}, [flag, 'b'], { state })).toEqual(refused(`Type ${flag} `));
    }
    expect(links()).toHaveLength(2 * count);
  },
);

test('two state files that were joined by hand keep their own records', async () => {
  plant(['a/m -> t', 'b/']);
  await apply({ l: 't' }, ['-C', 'a'], { state: 'one' });
  await apply({ m: 't' }, ['-C', 'b'], { state: 'two' });
  const joined = ['one', 'two'].flatMap((name) => JSON.parse(fs.readFileSync(name)));
  fs.writeFileSync('state', JSON.stringify(joined));
  expect(await apply({}, ['-C', 'a'])).toEqual(refused('/b, which still holds'));
});

test('a state file of absolute paths is not rewritten by a run from another directory', async () => {
  plant(['elsewhere/']);
  const list = { [`${process.cwd()}/l`]: 't' };
  await apply(list);
  const { ino } = fs.statSync('state');
  expect([await apply(list, ['-C', 'elsewhere']), fs.statSync('state').ino]).toEqual([SILENT, ino]);
});

describe('a list that was begun from a state file', () => {
  const run = (job) => shell(`HOME=$PWD/home symlinkat --expand-home ${job}`);
  beforeEach(async () => {
    plant(['home/']);
    await apply({ a: 't' });
    const added = specs('~/b -> ~/t', 'c -> ~/t');
    fs.writeFileSync('list', JSON.stringify([...JSON.parse(fs.readFileSync('state')), ...added]));
  });

  test.each(['', '--state state'])(
    'has its ~/ expanded when links are made and removed (extra flags: "%s")',
    async (more) => {
      expect(await run(`-p --from list ${more}`)).toEqual(SILENT);
      expect(homeLinks()).toEqual(['a -> t', 'c -> /home/t', 'home/b -> /home/t']);
      expect([await run('--remove --from list'), links()]).toEqual([SILENT, []]);
    },
  );

  test('still removes a link that stores a ~', async () => {
    await apply({ a: '~/t' });
    expect([await run('--remove --from state'), links()]).toEqual([SILENT, []]);
  });
});
