// `ensureSymlink` repoints a link, or makes its missing directories, with no plan. A batch of that one
// link is always planned, and the two must not be told apart.
import fc from 'fast-check';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { NEEDS_PLAN } from '../../src/links/batch/needs-plan.ts';
import { inChild } from '../support/child.mjs';
import { lib, MODES } from '../support/library.mjs';
import { asMac, mountedAs } from '../support/mounted.mjs';
import { seeded } from '../support/random.mjs';
import { replant, tree } from '../support/tree.mjs';
import { plantJob, randomJob, runJob } from './jobs.mjs';

/** The options that a single call handles by itself. `runJob` gives each call its `dir`. */
const UNPLANNED = Object.keys(NEEDS_PLAN).filter((name) => !NEEDS_PLAN[name] && name !== 'dir');

test.each([
  ['Sync', 1200],
  ['', 800],
])(
  'ensureSymlink%s gives the results, errors and tree of a batch, in %i cases',
  async (suffix, runs) => {
    const seen = { replaced: 0, created: 0, failed: 0 };
    const oddity = fc.constantFrom(
      ...Array(9).fill({}),
      { target: '' },
      { path: `a/x/${'n'.repeat(256)}/l` },
    );
    const property = fc.asyncProperty(
      randomJob(),
      oddity,
      fc.boolean(),
      fc.constantFrom(undefined, 'utf8'),
      async (drawn, odd, isOnLink, encoding) => {
        const values = { ...drawn.options, encoding };
        expect(Object.keys(values)).toEqual(expect.arrayContaining(UNPLANNED));
        const options = Object.fromEntries(UNPLANNED.map((name) => [name, values[name]]));
        const link = {
          ...drawn.link,
          ...(isOnLink && { path: drawn.before[0]?.path ?? 'a/b/c' }),
          ...odd,
        };
        const job = { ...drawn, link, after: [link], options };
        const outcomes = [];
        for (const name of ['ensureSymlink', 'ensureSymlinks']) {
          plantJob(job);
          const { value, errors } = await runJob(lib, name + suffix, job);
          outcomes.push({ value: [value].flat()[0], errors, tree: tree() });
        }
        expect(outcomes[0]).toEqual(outcomes[1]);
        seen[outcomes[0].value?.status ?? 'failed']++;
      },
    );
    await fc.assert(property, seeded(runs));
    expect(Math.min(seen.replaced, seen.created, seen.failed)).toBeGreaterThan(runs / 10);
  },
);

const WRITES = 'symlinkat,mkdirat,renameat,renameat2,unlinkat';
const LOOKS = 'openat,openat2,statx,fstatfs,faccessat2,readlinkat';
const TREES = { repoint: ['a/b/l -> old', 'x/'], parents: ['x/'], 'one parent': ['a/', 'x/'] };
const HANDLES = [{}, { beneath: true }, { root: true }];

async function ensure({ api, data: { isSingle, handle }, fs, withDirectory }) {
  const describe = ({ message, errno, syscall }) => ({
    message: message.split(';')[0],
    errno,
    syscall,
  });
  return withDirectory('root', handle, async (dir) => {
    const options = { dir, replace: true, parents: true };
    fs.mkdirSync('counting');
    const call = isSingle
      ? api.ensureSymlink('t', 'a/b/l', options)
      : api.ensureSymlinks([{ target: 't', path: 'a/b/l' }], options).then(([result]) => result);
    const outcome = await call.catch((error) => describe(error.errors?.[0] ?? error));
    fs.rmdirSync('counting');
    return outcome;
  });
}

/** Does `action` at the nth of `calls`. Undefined if there are fewer. */
async function run({ shape, handle, mode }, isSingle, calls, nth, action) {
  replant(TREES[shape], 'root');
  // An unconfined call may have been led to `b`.
  for (const name of ['reached', 'b']) fs.rmSync(name, { recursive: true, force: true });
  // A single call has tried to make the link before it plans, unless it could not open its directory.
  const asked =
    isSingle && calls === WRITES && ((shape === 'repoint' && !asMac) || handle === HANDLES[0]);
  const rule = `${calls}@${nth + Number(asked)}`;
  const env = { ...process.env, FAULTS_WHILE: `${process.cwd()}/counting` };
  const faults = [`${rule}!touch reached`, rule + action];
  const outcome = await inChild(ensure, { mode, env, faults, data: { isSingle, handle } });
  const entries = tree('root').map((entry) => entry.replace(/(?<=\.symlinkat)-[\w-]+/, ''));
  return fs.existsSync('reached') ? { outcome, entries } : undefined;
}

const SETTINGS = Object.keys(TREES).flatMap((shape, row) =>
  HANDLES.map((handle, at) => ({ shape, handle, mode: MODES[(row + at) % 2] })),
);
const ERRNOS = fc.constantFrom('EIO', 'ENOSPC', 'EINTR', 'EACCES', 'EPERM');
const MEDDLING = fc.constantFrom(
  'mkdir -p a/b',
  'mkdir -p a/b && ln -sfn u a/b/l',
  'mkdir -p a/b && ln -sfn t a/b/l',
  'mkdir -p a/b && rm -f a/b/l && touch a/b/l',
  'rm -rf a',
  'rm -rf a && ln -s x a',
  'rm -rf a && ln -s .. a',
  'mkdir -p a && mv a moved',
);

/** Each setting has its own seed, so it meets the same faults whichever other tests run. */
function faultsAt(setting, nth) {
  const { seed, numRuns } = seeded(nth);
  const own = { seed: seed * SETTINGS.length + SETTINGS.indexOf(setting), numRuns };
  const [errno, meddling] = fc.sample(fc.tuple(ERRNOS, MEDDLING), own).at(-1);
  return [`=${errno}`, `!cd root && ${meddling}`];
}

test.each(SETTINGS)(
  'case $shape on a handle with $handle: ensureSymlink ends as a batch does after a failure or another writer at each write',
  async (setting) => {
    for (let nth = 1; ; nth++) {
      for (const action of faultsAt(setting, nth)) {
        const full = await run(setting, false, WRITES, nth, action);
        expect([action, await run(setting, true, WRITES, nth, action)]).toEqual([action, full]);
        if (!full) return expect(nth).toBeGreaterThan(2);
      }
    }
  },
);

test.each([0, 4, 8].map((at) => SETTINGS[at]))(
  'case $shape on a handle with $handle: ensureSymlink changes all or nothing when a read-only system call fails',
  async (setting) => {
    for (let nth = 1; ; nth++) {
      const ending = await run(setting, true, LOOKS, nth, '=EIO');
      if (!ending) return expect(nth).toBeGreaterThan(4);
      const expected = ending.outcome.status ? ['a/b/l -> t', 'x/'] : TREES[setting.shape];
      expect([nth, ending.entries]).toEqual([nth, expected]);
    }
  },
);

async function ensureFromAbove({ api, data: { isSingle }, fs }) {
  const [target, path, options] = ['t', 'top/root/a/b/l', { replace: true, parents: true }];
  fs.mkdirSync('counting');
  if (isSingle) await api.ensureSymlink(target, path, options);
  else await api.ensureSymlinks([{ target, path }], options);
  fs.rmdirSync('counting');
}

// A plan calls `faccessat2` on the link's directory or, if that is missing, on each one above it.
// With no plan, a repoint never calls it, and making directories calls it once. The batch, which is
// always planned, shows that one call more than that is the sign of a plan.
test.each(Object.keys(TREES).flatMap((shape) => MODES.map((mode) => ({ shape, mode }))))(
  'case $shape, $mode: ensureSymlink needs no plan, except on a share',
  async ({ shape, mode }) => {
    const env = { ...process.env, FAULTS_WHILE: `${process.cwd()}/counting` };
    const faults = [`faccessat2@${shape === 'repoint' ? 1 : 2}!touch planned`];
    const isPlanned = async (isSingle) => {
      fs.mkdirSync('top', { recursive: true });
      replant(TREES[shape], 'top/root');
      fs.rmSync('planned', { force: true });
      await inChild(ensureFromAbove, { mode, env, faults, data: { isSingle } });
      expect(tree('top/root')).toEqual(['a/b/l -> t', 'x/']);
      return fs.existsSync('planned');
    };
    expect(await isPlanned(false)).toBe(true);
    expect(await isPlanned(true)).toBe(Boolean(mountedAs));
  },
);
