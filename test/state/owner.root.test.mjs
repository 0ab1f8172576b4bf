import fs from 'node:fs';
import { expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { shell, SILENT } from '../support/command.mjs';
import { plant } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links } from './apply.mjs';

const asNonRoot = asUser();
const MADE = ['home/.local', 'home/.local/state', 'home/.local/state/s'];
const ownerOf = (path) => `${fs.lstatSync(path).uid}:${fs.lstatSync(path).gid}`;
const install = (faults) =>
  apply({ '.local/bin/l': 't' }, ['-pC', 'home', '--owner', '1234:5678'], {
    state: MADE[2],
    faults,
  });

test.for([
  [1234, '1234:5678'],
  [0, '0:0'],
  [99, '0:0'],
])(
  'with --owner in a home of user %i, the state file and its new directories are owned by %s',
  async ([uid, owner], context) => {
    need(context, process.getuid() === 0, 'needs root, to give files away');
    plant(['home/']);
    fs.chownSync('home', uid, 0);
    expect(await install()).toEqual(SILENT);
    expect([...MADE, 'home/.local/bin/l'].map(ownerOf)).toEqual([owner, owner, owner, '1234:5678']);
  },
);

test("--owner does not give away a directory that is swapped in for the state file's new directory", async (context) => {
  need(context, process.getuid() === 0, 'needs root, to give files away');
  plant(['home/roots/secret']);
  fs.chownSync('home', 1234, 0);
  await install(['mkdir@1!mv home/roots home/.local', 'mkdir@1=SUCCESS']);
  expect([fs.existsSync('home/.local/secret'), ownerOf('home/.local')]).toEqual([true, '0:0']);
});

test("members of the state file's group can run in turn, with no set-group-ID", async (context) => {
  need(context, process.getuid() === 0, 'needs root, to act as two users');
  plant(['s/state = []', 'one = { "a": "t" }', 'two = { "b": "t" }']);
  await shell('chown -R 0:5678 s; chmod 775 s; chmod 664 s/state');
  for (const [uid, list] of [
    [1001, 'one'],
    [1002, 'two'],
  ]) {
    const as = { uid, groups: [5678] };
    expect(await asNonRoot(`symlinkat --from ${list} --state s/state`, { as })).toMatchObject({
      status: 0,
      stderr: '',
    });
    expect(ownerOf('s/state')).toBe(`${uid}:5678`);
  }
  expect(links()).toEqual(['b -> t']);
});

test("a state file's lock that cannot be given to its directory's group is not opened to another group", async (context) => {
  need(context, process.getuid() === 0, 'needs root, to give files away');
  fs.chownSync('.', 0, 5678);
  fs.chmodSync('.', 0o775);
  await apply({ l: 't' }, [], { faults: ['fchown=EPERM', 'symlinkat@1!KILL'] });
  expect(fs.statSync('.state.symlinkat.lock').mode & 0o777).toBe(0o600);
});
