// A state file belongs to one directory, and to one home.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { apply, guessed, links, refused } from './apply.mjs';

test.each([[[]], [['--dry-run']], [['--check']]])(
  'used from another directory with %j it is refused, and both cures work',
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
  '%s is the directory that it was written for',
  async (flags) => {
    plant(['a/', 'way -> a']);
    await apply({ l: 't' }, ['-C', 'a']);
    expect(await shell(`symlinkat ${flags} --remove --state state`)).toEqual(SILENT);
    expect(tree()).toEqual(['a/', 'way -> a']);
  },
);

test.each(['--remove --state', '--remove --from', '--from ../none --prune'])(
  '%s FILE from another directory is refused, and keeps FILE',
  async (flags) => {
    plant(['elsewhere/', 'none = []']);
    await apply({ l: 't' });
    const before = tree();
    expect(await shell(`cd elsewhere; symlinkat ${flags} ../state`)).toEqual(refused('Type -C'));
    expect(tree()).toEqual(before);
  },
);

test('--remove --from FILE works on a copy that holds its links', async () => {
  plant(['a/', 'b/l -> t']);
  await apply({ l: 't' }, ['-C', 'a']);
  expect(await symlinkat(['-C', 'b', '--remove', '--from', 'state'])).toEqual(guessed('a', 'b'));
  expect(links()).toEqual(['a/l -> t']);
});

test.each([
  ['mv a b', 'b/s/state', []],
  ['cp -a a b', 'b/s/state', ['a/l -> t']],
])('after "%s" a run works on the tree that it is in', async (move, state, others) => {
  plant(['a/']);
  await apply({ l: 't' }, ['-pC', 'a'], { state: 'a/s/state' });
  expect(fs.readFileSync('a/s/state', 'utf8')).not.toContain('"/');
  await shell(move);
  expect(await apply({ m: 't' }, ['-C', 'b'], { state })).toEqual(SILENT);
  expect(links()).toEqual([...others, 'b/m -> t']);
});

test('a run that changes no link notes that the tree has moved', async () => {
  plant(['a/', 'c/l -> t']);
  await apply({ l: 't' }, ['-C', 'a']);
  fs.renameSync('a', 'b');
  expect(await apply({ l: 't' }, ['-C', 'b'])).toEqual(guessed('a', 'b'));
  expect(await apply({ l: 't' }, ['-C', 'b'])).toEqual(SILENT);
  expect(await apply({}, ['-C', 'c'])).toEqual(refused('/b,'));
});

test('absolute paths need no directory, but under --root they need their root', async () => {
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

test('a home that was copied with FILE in it works on its own links', async () => {
  await inHome('old', { '~/a': '~/t', '~/b': '~/t' });
  await shell('cp -a old new; cp -a old third');
  expect(await inHome('new', { '~/a': '~/t' })).toEqual(SILENT);
  expect(await shell('HOME=$PWD/old symlinkat --remove --from third/.s/state')).toEqual(SILENT);
  expect(homeLinks()).toEqual(['new/a -> /new/t', 'old/a -> /old/t', 'old/b -> /old/t']);
});

test('with another HOME it is refused, and the cure works', async () => {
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

test('every reader of lists takes it, and never reads its targets anew', async () => {
  await apply({ 'bin/python': 'bin/python3' }, ['-rp']);
  await symlinkat(['-f', '../python3', 'bin/python']);
  expect(await symlinkat(['-r', '--remove', '--from', 'state'])).toEqual(SILENT);
  expect(links()).toEqual(['bin/python -> ../python3']);
  expect(await shell('symlinkat -f --from - < state')).toEqual(SILENT);
  expect(links()).toEqual(['bin/python -> python3']);
});
