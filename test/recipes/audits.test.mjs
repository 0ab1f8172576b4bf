// The recipes for audits, run as printed in a git repository.
import fs from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { plant } from '../support/tree.mjs';
import { asUser, SHELLS } from '../support/user.mjs';
import { recipe, succeeds, twice, watch } from './untidy.mjs';

const run = asUser();
const runIn = run.in;
const NOT_PASTED = SHELLS.filter((shell) => shell.startsWith('bash'));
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

const [step] = recipe('Audit tracked links in CI', 'yaml');
const script = `set -o pipefail\n${step.split('run: |')[1]}`;

test.for(NOT_PASTED)(
  'the CI step judges what is there, in a sparse checkout with a file deleted, in %s',
  async (shell, context) => {
    const run = runIn(shell, context);
    plant(['docs/bad -> gone', 'docs/page', 'lib/deleted', 'lib/H odd\nname -> f']);
    await succeeds(run(`${COMMIT} && git sparse-checkout set lib packages && rm lib/deleted`));
    await succeeds(run(script));
    expect(await run(`rm lib/f\n${script}`)).toMatchObject({
      status: 1,
      stdout: "dangling 'lib/H odd\\nname' -> f\n",
    });
  },
);

test.for(NOT_PASTED)(
  'the CI step is one run, however many files there are and whatever their names, in %s',
  async (shell, context) => {
    const run = runIn(shell, context);
    const folder = `app/(shop)/${'long-name'.repeat(20)}`;
    plant(Array.from({ length: 1000 }, (_, i) => `${folder}/${i}`));
    await succeeds(run(`${COMMIT}\n${script}`));
    plant(['a -> gone', 'z -> gone']);
    const { stdout } = await run(`${COMMIT}\n${script.replace('--audit', '--audit --json')}`);
    expect(JSON.parse(stdout).results.map(({ path }) => path)).toEqual(['a', 'z']);
  },
);

test.for(NOT_PASTED)(
  'the CI step judges what is tracked, and nothing else, in %s',
  async (shell, context) => {
    const run = runIn(shell, context);
    expect(step).toContain('shell: bash');
    for (let round = 0; round < 2; round++) await succeeds(run(script));
    plant(['lib/bad -> gone', 'lib/out -> /']);
    await succeeds(run(script));
    const { status, stdout } = await run(`${COMMIT}\n${script}`);
    expect([status, stdout]).toEqual([1, 'dangling lib/bad -> gone\noutside  lib/out -> /\n']);
    expect((await run(`rm -rf .git\n${script}`)).status).toBeGreaterThan(0);
  },
);

test('the CI step audits nothing in a repository that tracks no link', async () => {
  await succeeds(run(`git rm -rq --cached . && git add lib\n${script}`));
  await succeeds(run(`git rm -rq --cached .\n${script}`));
});

test.for(NOT_PASTED)(
  'the pre-commit hook stops a commit that adds a broken link, and no other commit, in %s',
  async (shell, context) => {
    const run = runIn(shell, context);
    fs.writeFileSync('.git/hooks/pre-commit', recipe('A pre-commit hook', 'bash')[0], {
      mode: 0o755,
    });
    await succeeds(
      run(
        `rm packages/app/main; ln -sfn elsewhere test/fixtures/broken; ln -s f lib/good; ${COMMIT}`,
      ),
    );
    await succeeds(run(`${COMMIT} --allow-empty`));
    await succeeds(run(`touch staged; ${COMMIT.replace('&&', '&& rm staged &&')}`));
    for (let round = 0; round < 2; round++) {
      const { status, stderr } = await run(`ln -sfn gone lib/bad; ${COMMIT}`);
      expect([status, stderr]).toEqual([1, expect.stringContaining('dangling lib/bad -> gone')]);
    }
    await succeeds(run(`ln -sfn f lib/bad; ${COMMIT}`));
  },
);

test.for(SHELLS)(
  'the recipe that clears out broken links keeps those in doubt until its second step, in %s',
  async (shell, context) => {
    const run = runIn(shell, context);
    const [clear, force] = recipe('Clear out broken links', 'sh');
    const spared = await run(clear.replace('--remove', '$& --dry-run --skip=test/fixtures/broken'));
    expect(spared.stdout.match(/^would remove +\w+/gm)).toEqual(['would remove  node_modules']);
    const changes = watch();
    const sure = ['-node_modules/.bin/gone -> ../gone/cli', `-${DELIBERATE}`];
    for (let round = 0; round < 2; round++) {
      const { status, stderr } = await run(clear);
      expect([status, changes()]).toEqual([1, sure]);
      expect(stderr).toContain('kept .venv/python');
    }
    await twice(() => run(force), changes, ['-.venv/python -> /no/python', ...sure]);
    await succeeds(run(clear));
  },
);
