// Runs random jobs through this code and through earlier releases: the one that brought updates
// and listings, those that brought each format of state file, and the last before version 1.
import fc from 'fast-check';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { symlinkat } from '../support/command.mjs';
import { lib } from '../support/library.mjs';
import { blocks } from '../support/manual.mjs';
import { seeded } from '../support/random.mjs';
import { buildRelease } from '../support/release.mjs';
import { tree } from '../support/tree.mjs';
import { plantJob, randomJob, runJob } from '../ensure/jobs.mjs';

const RELEASE = '5f12fca';
/** Those releases did not say which target `relative` wanted, when the link there seemed right. */
const NEW_CLAUSE = /(?<= is there), and not one to '.*'(?=; pass)/;

/** The faults of those releases, which are mended and have tests of their own. */
function wasMended(then, now, { options }) {
  // It made a link that led through itself by way of another.
  const loops = ({ errors = [] }) =>
    errors.filter(({ message }) => message.includes('is the link itself'));
  if (loops(now).length > loops(then).length) return true;
  // It could not sync a directory that it had moved aside.
  const movedOne = options.durable && now.value?.links?.some(({ backup }) => backup);
  if (movedOne && then.errors?.length === 1) return /^E(LOOP|NOTDIR)/.test(then.errors[0].message);
  // It advised making a directory that a target lacked.
  const advisesParents = ({ errors = [] }) =>
    errors.some(({ message }) => message.includes('parents: true'));
  const codes = ({ errors = [] }) => errors.map(({ errno, dest }) => errno + dest).join();
  return (
    options.mustExist && advisesParents(then) && !advisesParents(now) && codes(then) === codes(now)
  );
}

const CASES = [
  ['ensureSymlinkSync', 2000],
  ['ensureSymlink', 500],
  ['ensureSymlinksSync', 2000],
  ['ensureSymlinks', 500],
  ['updateSymlinksSync', 2000],
  ['updateSymlinks', 500],
  ['listSymlinksSync', 1000],
  ['listSymlinks', 300],
];

test.for([
  ...CASES.map(([name, runs]) => [name, RELEASE, runs, [true]]),
  ...CASES.map(([name, runs]) => [name, '306e2cb', runs / 2, [true, 'literal']]),
  ...CASES.map(([name, runs]) => [name, 'db648ca', runs / 2, [true, 'literal']]),
  ...CASES.map(([name, runs]) => [name, 'b2d5b87', runs / 4, [true, 'literal']]),
])(
  '%s gives the results, errors and tree that release %s gave, in %i cases',
  async ([name, release, runs, modes], context) => {
    const released = createRequire(import.meta.url)(buildRelease(context, release));
    const counts = { succeeded: 0, failed: 0, mended: 0 };
    const property = fc.asyncProperty(
      randomJob(...modes),
      fc.constantFrom(false, false, true),
      async (job, dryRun) => {
        const outcomes = [];
        for (const api of [released, lib]) {
          plantJob(job);
          outcomes.push({ ...(await runJob(api, name, job, { dryRun })), tree: tree() });
        }
        const [then, now] = outcomes;
        for (const error of [then, now].flatMap(({ errors = [] }) => errors)) {
          error.message = error.message.replace(NEW_CLAUSE, '');
        }
        if (wasMended(then, now, job)) return void counts.mended++;
        expect(now).toEqual(then);
        counts[now.errors ? 'failed' : 'succeeded']++;
      },
    );
    await fc.assert(property, seeded(runs));
    expect(Math.min(counts.succeeded, counts.failed)).toBeGreaterThan(runs / 10);
    expect(counts.mended).toBeLessThan(runs / 50);
  },
);

test('the forms of list that format 2 added keep their meaning', async (context) => {
  const main = `${buildRelease(context, RELEASE)}/dist/cli/main.js`;
  const bytes = '/* a comment */ [{ "path": { "base64": "/w==" }, "target": "t", },]';
  for (const list of [
    ...blocks('docs/cli.md', 'json').slice(0, 2),
    '{ "$schema": "x", "l": "t" }',
    bytes,
  ]) {
    fs.writeFileSync('list', list);
    const args = ['-p', '--dry-run', '--json', '--from', 'list'];
    const then = await execute([process.execPath, main, ...args]);
    expect([then.status, await symlinkat(args)]).toEqual([0, then]);
  }
});
