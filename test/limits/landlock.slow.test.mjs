// The manual's table of Landlock rights.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { execute, need } from '../support/child.mjs';
import { checkout, page } from '../support/manual.mjs';
import { replant } from '../support/tree.mjs';

const BITS = {
  WRITE_FILE: 1,
  READ_DIR: 3,
  REMOVE_DIR: 4,
  REMOVE_FILE: 5,
  MAKE_DIR: 7,
  MAKE_REG: 8,
  MAKE_SYM: 12,
  REFER: 13,
};
const OWNER = ['--owner', `${process.getuid()}`];
const JOBS = {
  'make a link': ['t', 'new'],
  'repoint or remove a link': ['-f', 't', 'link'],
  '`parents`': ['-p', 't', 'd/new'],
  '`backup` of a file': ['-b', 'list', 'file'],
  '`backup` of a directory': ['-b', 'list', 'dir'],
  '`owner`': [...OWNER, 't', 'new'],
  '`durable`': ['--durable', 't', 'new'],
  'list or audit': ['--list'],
  '`--state`': ['--from', 'list', '--state', 'state'],
};
const rows = [
  ...page('docs/install.md')
    .split('## Landlock')[1]
    .matchAll(/^\| (.*) \| (`[A-Z].*) \|$/gm),
];
const RIGHTS = Object.fromEntries(
  rows.map(([, job, rights]) => [job, rights.match(/[A-Z_]{5,}/g)]),
);

beforeEach((context) => {
  execFileSync('cc', [
    '-Wall',
    '-Wextra',
    '-Werror',
    '-o',
    'landlock',
    `${checkout}test/support/landlock.c`,
  ]);
  need(
    context,
    spawnSync('./landlock', ['0', 'true']).status === 0,
    'needs Landlock, of Linux 5.19 or later',
  );
});

function run(rights, args) {
  replant(['dir/', 'file', 'link -> old', 'list = { "new": "t" }'], 'root');
  const mask = rights.reduce((sum, right) => sum + 2 ** BITS[right], 0);
  return execute(['../landlock', mask, process.execPath, `${checkout}dist/cli/main.js`, ...args], {
    cwd: 'root',
  });
}

test.each(Object.keys(JOBS))(
  'under Landlock, the job "%s" works with the rights that the manual lists, and needs each of them',
  async (job) => {
    expect(await run(RIGHTS[job], JOBS[job])).toMatchObject({ status: 0, stderr: '' });
    expect(fs.readdirSync('root').join()).not.toContain('.symlinkat');
    for (const right of RIGHTS[job]) {
      const { status } = await run(
        RIGHTS[job].filter((each) => each !== right),
        JOBS[job],
      );
      expect([right, status > 0]).toEqual([right, true]);
    }
  },
);

test.each([[['t', 'new']], [['-p', 't', 'd/new']]])(
  "without Landlock's REFER right, --owner %j fails and names that right",
  async (args) => {
    const rights = RIGHTS['`owner`'].filter((right) => right !== 'REFER');
    expect((await run(rights, [...OWNER, ...args])).stderr).toMatch(
      /EXDEV.*under Landlock this takes the REFER right\n$/,
    );
    expect(fs.readdirSync('root')).toEqual(['dir', 'file', 'link', 'list']);
  },
);
