// The recipes for audits, run as printed in a git repository.
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { recipe, succeeds, watch } from './untidy.mjs';

const run = asUser();
const DELIBERATE = 'test/fixtures/broken -> nowhere';
const COMMIT =
  'git add -A && git -c user.name=user -c user.email=user@example.com commit -qm change';

beforeEach(async () => {
  const ignored = [
    'node_modules/.bin/gone -> ../gone/cli',
    '.venv/python -> /no/python',
    '.gitignore = node_modules\n.venv',
  ];
  plant([
    DELIBERATE,
    'lib/f',
    'packages/app/index.js',
    'packages/app/main -> index.js',
    '-odd name -> lib',
    ...ignored,
  ]);
  await succeeds(run(`git init -q -b main && ${COMMIT}`));
});

test('the CI step judges what is tracked, and nothing else', async () => {
  const [step] = recipe('Audit tracked links in CI', 'yaml');
  const script = `set -o pipefail\n${/run: (.*)/.exec(step)[1]}`;
  expect(step).toContain('shell: bash');
  for (let round = 0; round < 2; round++) await succeeds(run(script));
  plant(['lib/bad -> gone', 'lib/out -> /']);
  await succeeds(run(script));
  const { status, stdout } = await run(`${COMMIT}\n${script}`);
  expect([status > 0, stdout]).toEqual([true, 'dangling lib/bad -> gone\noutside  lib/out -> /\n']);
  expect((await run(`rm -rf .git\n${script}`)).status).toBeGreaterThan(0);
});

test('the hook stops a commit that adds a broken link, and no other', async () => {
  fs.writeFileSync('.git/hooks/pre-commit', recipe('A pre-commit hook', 'sh')[0], { mode: 0o755 });
  await succeeds(
    run(
      `rm packages/app/main; ln -sfn elsewhere test/fixtures/broken; ln -s f lib/good; ${COMMIT}`,
    ),
  );
  await succeeds(run(`${COMMIT} --allow-empty`));
  for (let round = 0; round < 2; round++) {
    const { status, stderr } = await run(`ln -sfn gone lib/bad; ${COMMIT}`);
    expect([status, stderr]).toEqual([1, expect.stringContaining('dangling lib/bad -> gone')]);
  }
  await succeeds(run(`ln -sfn f lib/bad; ${COMMIT}`));
});

test('a package that reaches into its repository does not stand alone', async () => {
  const [script] = recipe('Check that a folder stands alone', 'sh');
  await succeeds(run(script + script));
  plant(['packages/app/node_modules/lib -> ../../../lib']);
  expect(await run(script)).toMatchObject({
    status: 1,
    stdout: 'outside  node_modules/lib -> ../../../lib\n',
  });
});

test('clearing out removes the broken links but the deliberate one', async () => {
  const [script] = recipe('Clear out broken links', 'sh');
  const changes = watch();
  for (const count of [2, 0]) {
    expect(await succeeds(run(script))).toContain(`${count} to remove`);
    expect(changes()).toEqual([
      '-.venv/python -> /no/python',
      '-node_modules/.bin/gone -> ../gone/cli',
    ]);
  }
  expect(tree()).toContain(DELIBERATE);
});
