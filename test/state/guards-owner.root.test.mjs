// What root gives to another user around the state file, while that user can rename things.
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { notOnMac } from '../support/mounted.mjs';
import { plant } from '../support/tree.mjs';
import { apply } from './apply.mjs';

const install = (options) =>
  apply({ l: 't' }, ['-pC', 'home', '--owner', '1234:5678'], { state: 'home/s/state', ...options });

beforeEach((context) => {
  need(context, process.getuid() === 0, 'needs root, to give files away');
  plant(['home/empty/', 'home/full/secret']);
  fs.chownSync('home', 1234, 0);
});

test("--owner does not follow a link that is swapped in for the state file's new directory", async () => {
  await install({ faults: ['mkdir@1!ln -s empty home/s', 'mkdir@1=SUCCESS'] });
  expect([fs.readlinkSync('home/s'), fs.statSync('home/empty').uid]).toEqual(['empty', 0]);
});

test("--owner checks the state file's new directory as it was opened, and not by its path", async () => {
  notOnMac('needs /proc to look into an open directory');
  await install({
    // Only calls after the directory is made are counted: the first opens it, the second lists it.
    env: { ...process.env, FAULTS_WHILE: 'home/s' },
    faults: ['openat@1!mv -T home/full home/s', 'openat@2!mv home/s home/back; mkdir home/s'],
  });
  expect([fs.readdirSync('home/back'), fs.statSync('home/back').uid]).toEqual([['secret'], 0]);
});

test("the lock that root leaves in a user's directory is that user's to open", async () => {
  await apply({ l: 't' }, [], { state: 'home/state', faults: ['symlinkat@1!KILL'] });
  expect(fs.statSync('home/.state.symlinkat.lock').uid).toBe(1234);
});
