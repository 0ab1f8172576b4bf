// Runs that share a state file take turns.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { MAIN, shell, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { apply, links, remembered, removed } from './apply.mjs';

const asNonRoot = asUser();
const LOCK = '.state.symlinkat.lock';
const listOf = (prefix) => Object.fromEntries(times(300, (i) => [`${prefix}${i}`, 't']));

test.each(['state', 'a/b/state'])(
  'four runs at once with a new state file at %s leave the links of one run',
  async (state) => {
    const lists = ['v', 'w', 'x', 'x'].map((prefix) => ({
      ...listOf(prefix),
      same: prefix,
    }));
    const results = await Promise.all(lists.map((list) => apply(list, ['-p'], { state })));
    expect(results).toMatchObject(Array(4).fill({ status: 0, stderr: '' }));
    const listed = remembered(state).map(({ path, target }) => `${path} -> ${target}`);
    expect(links()).toEqual(listed.sort());
    expect(tree().length - listed.length).toBe(1);
  },
);

/** Holds the lock, runs the command on a terminal, and does `then` once that says it is waiting. */
function whileWaiting(then) {
  needs('flock', 'terminal', 'proc');
  return shell(
    `exec 9> ${LOCK}; flock 9; echo '{ "l": "t" }' > list; mkfifo out; export SCRIPT
    script -qefc "echo \\$$ > pid; exec '${process.execPath}' \\"$MAIN\\" --from list --state state" /dev/null > out 9>&- &
    exec 8< out; read -r line <&8; echo "$line"; ls l state 2> /dev/null
    ${then}; cat <&8; wait $!; echo $?; rm list out pid`,
    { env: { MAIN, NO_COLOR: '1' } },
  );
}

test("a run that waits for the state file's lock says so on a terminal, and goes on when the lock is free", async () => {
  const { stdout } = await whileWaiting(`rm ${LOCK}; exec 9>&-`);
  expect(stdout).toMatch(/^symlinkat: waiting for another run that uses state\s+0\n$/);
  expect([links(), fs.readdirSync('.')]).toEqual([['l -> t'], ['l', 'state']]);
});

test("a run waits again if another run has taken the state file's lock first", async () => {
  const overtake = `rm ${LOCK}; exec 7> ${LOCK}; flock 7; exec 9>&-
    until [ -L l ] || grep -q -- "-> FLOCK.*:$(stat -c %i ${LOCK}) " /proc/locks; do sleep 0.02; done
    ls; rm ${LOCK}; exec 7>&-`;
  expect((await whileWaiting(overtake)).stdout).toMatch(/uses state\s+list\nout\npid\n0\n$/);
});

test("a run that waits for the state file's lock can be interrupted", async () => {
  const { stdout } = await whileWaiting('kill -TERM $(cat pid)');
  expect(stdout).toMatch(/waiting for another.*\s+symlinkat: stopped by SIGTERM\s+143\n$/);
  expect(tree()).toEqual([LOCK]);
});

test("a dry run does not wait for the state file's lock", async () => {
  needs('flock');
  const script = `exec 9> ${LOCK}; flock 9; echo '{ "l": "t" }' | symlinkat --dry-run --from - --state state`;
  expect((await shell(script)).stdout).toContain('1 to create');
});

test("a killed run does not hold the state file's lock, and the next run clears up after it", async () => {
  const { status } = await apply({ a: 't', b: 't' }, [], {
    faults: ['symlinkat@2!KILL'],
  });
  expect([status, fs.readdirSync('.')]).toEqual(['SIGKILL', [LOCK, 'a', 'state']]);
  expect(await apply({ c: 't' })).toEqual(removed('a -> t'));
  expect(fs.readdirSync('.')).toEqual(['c', 'state']);
});

test.each(['ENOLCK', 'ENOSYS', 'EOPNOTSUPP'])(
  'where flock answers %s, a run with --state goes on without the lock',
  async (code) => {
    expect(await apply({ l: 't' }, [], { faults: [`flock=${code}`] })).toEqual(SILENT);
    expect([remembered(), fs.readdirSync('.')]).toEqual([specs('l -> t'), ['l', 'state']]);
  },
);

test('where the state file cannot be written, only a run that must write it is refused', async () => {
  plant(['s/', 'list = { "l": "t" }', 'other = { "m": "t" }']);
  const run = (list) => `symlinkat --from ${list} --state s/state`;
  const script = `${run('list')}; chmod 555 s; ${run('list')}; rm l; ${run('list')}`;
  expect(await asNonRoot(script)).toEqual(SILENT);
  expect([(await asNonRoot(run('other'))).status, links()]).toEqual([2, ['l -> t']]);
});

test.each([
  ['EIO', 'i/o error', []],
  ['EACCES', 'permission denied', []],
  ['EIO', 'i/o error', [LOCK]],
  ['EACCES', 'permission denied', [LOCK]],
])(
  'where flock answers %s, a run with --state fails at once and says "%s" (files at the start: %j)',
  async (code, cause, entries) => {
    plant(entries);
    const faults = [`flock@1+=${code}`, 'flock@3!touch again'];
    expect([await apply({ l: 't' }, [], { faults }), tree()]).toEqual([
      { status: 1, stdout: '', stderr: `symlinkat: ${code}: cannot lock state: ${cause}\n` },
      entries,
    ]);
  },
);

test.each(['EBADF', 'ENOLCK'])(
  "where flock answers %s, another run's lock is left in place",
  async (code) => {
    needs('flock');
    const script = `exec 9> ${LOCK}; flock 9; echo '{ "l": "t" }' | symlinkat --from - --state state`;
    expect(await shell(script, { faults: [`flock=${code}`] })).toEqual(SILENT);
    expect(fs.readdirSync('.')).toEqual([LOCK, 'l', 'state']);
  },
);

test.each([
  ['before this run finds that it cannot lock', [`flock@1!: >> ${LOCK}`, 'flock@1=ENOLCK']],
  ["after this run's has been deleted", [`symlinkat@1!rm ${LOCK}; : > ${LOCK}`]],
])("another run's lock is left in place if it is made %s", async (_, faults) => {
  expect(await apply({ l: 't' }, [], { faults })).toEqual(SILENT);
  expect(fs.readdirSync('.')).toEqual([LOCK, 'l', 'state']);
});

test.each([
  ['755', '600'],
  ['775', '660'],
  ['1777', '666'],
])('in a directory of mode %s, the lock that a kill leaves has mode %s', async (mode, wanted) => {
  fs.chmodSync('.', mode);
  await apply({ l: 't' }, [], { faults: ['symlinkat@1!KILL'] });
  expect((fs.statSync(LOCK).mode & 0o777).toString(8)).toBe(wanted);
});

test.for([
  [
    'the lock',
    'list',
    `until grep -q -- "-> FLOCK.*:$(stat -c %i ${LOCK}) " /proc/locks; do sleep 0.02; done`,
  ],
  // This is more than a pipe holds, so it ends once the run is reading.
  ['its list', '-', 'head -c 1000000 /dev/zero >&8'],
])('as process 1, a run with --state that waits for %s ends on SIGTERM', async ([, from, wait]) => {
  needs('namespaces', 'flock', 'gnu');
  const script = `exec 9> ${LOCK}; flock 9; echo '{ "l": "t" }' > list; mkfifo in; exec 8<> in
    unshare ${process.getuid() === 0 ? '' : '-Ur'} --pid --kill-child \\
      '${process.execPath}' '${MAIN}' --from ${from} --state state < in 8>&- 9>&- &
    ${wait}
    init=$(grep -ls "^PPid:.$!$" /proc/[0-9]*/status | cut -d/ -f3); kill -TERM $init
    timeout 60 tail -s 0.02 --pid=$! -f /dev/null || kill -KILL $init
    wait $!; echo $?`;
  expect([(await shell(script)).stdout, links()]).toEqual(['143\n', []]);
});

test('a run that cannot open the lock writes no revised list, and clears no spare file', async () => {
  const run = (faults) => apply({ 'd/l': 't' }, ['-rp'], { faults });
  await run();
  fs.rmSync('d', { recursive: true });
  plant(['deep/er/', '.state.symlinkat.lock -> x', '.state.symlinkat-0123456789abcdef.tmp']);
  const before = tree();
  expect((await run(['mkdirat@1!ln -s deep/er d'])).stderr).toMatch(
    /cannot write state.*taken back/,
  );
  fs.rmSync('d');
  expect(tree()).toEqual(before);
  expect(await run()).toEqual(SILENT);
  expect(tree()).toContain('.state.symlinkat-0123456789abcdef.tmp');
});
