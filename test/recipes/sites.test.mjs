// The recipes that enable a site and link a workspace, run as printed.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { SILENT } from '../support/command.mjs';
import { checkout } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser, SHELLS } from '../support/user.mjs';
import { plantUntidy, recipe, succeeds, twice, watch } from './untidy.mjs';

const run = asUser();
const runIn = run.in;

describe('enable and disable a site', () => {
  const [enable, disable] = recipe('Enable and disable a site', 'sh');
  const ENABLED = 'sites-enabled/blog -> ../sites-available/blog';

  test.for(SHELLS)(
    'both scripts are safe to repeat, whether the link is absolute or relative, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const absolute = `sites-enabled/blog -> ${process.cwd()}/sites-available/blog`;
      const changes = plantUntidy(
        'sites-available',
        ['blog'],
        [absolute, 'sites-enabled/shop -> x'],
      );
      await twice(() => run(enable), changes, [`-${absolute}`, `+${ENABLED}`]);
      await twice(() => run(disable), changes, [`-${absolute}`]);
      plant([absolute]);
      await twice(() => run(disable), changes, [`-${absolute}`]);
      await twice(() => run(enable), changes, [`-${absolute}`, `+${ENABLED}`]);
    },
  );

  test('a mistyped name, an empty one and a real file change nothing', async () => {
    plant(['sites-available/blog', 'sites-enabled/blog = edited']);
    const changes = watch();
    const scripts = [
      enable,
      disable,
      enable.replace(/blog$/m, 'bolg'),
      disable.replace(/blog$/m, "''"),
    ];
    for (const script of scripts) expect([(await run(script)).status, changes()]).toEqual([1, []]);
  });
});

describe('link the packages of a workspace', () => {
  const [code] = recipe('Link the packages of a workspace', 'ts');
  const link = () => run(code, { module: true });
  const OTHERS = ['node_modules/.bin/tsc -> ../ts/tsc', 'node_modules/ts/tsc'];
  const plantWorkspace = () =>
    plant([
      'packages/a/package.json = {"name": "@org/a", "bin": "./cli.js"}',
      'packages/a/cli.js',
      'packages/b/package.json = {"name": "b", "bin": {"bee": "bin/b.js"}}',
      'packages/b/bin/b.js',
      'packages/unnamed/package.json = {}',
      'packages/notes',
      ...OTHERS,
    ]);

  test('the recipe compiles under strict, with no cast', async () => {
    plant([
      `node_modules/symlinkat -> ${checkout}`,
      `node_modules/@types -> ${checkout}node_modules/@types`,
    ]);
    fs.writeFileSync('link.mts', code);
    const flags = '--strict --noEmit --skipLibCheck --module node16 --target es2022 --types node';
    const tsc = [process.execPath, `${checkout}node_modules/typescript/bin/tsc`];
    expect(await execute([...tsc, ...flags.split(' '), 'link.mts'])).toEqual(SILENT);
    expect(code).not.toMatch(/ as |!\.|: any/);
  });

  test('the recipe follows the packages as they are moved and deleted, and leaves other links', async () => {
    plantWorkspace();
    const a = (folder) => [
      `node_modules/.bin/a -> ../../packages/${folder}/cli.js`,
      `node_modules/@org/a -> ../../packages/${folder}`,
    ];
    const b = [
      'node_modules/.bin/bee -> ../../packages/b/bin/b.js',
      'node_modules/b -> ../packages/b',
    ];
    const modules = () => tree('node_modules', 'node_modules/');
    await twice(link, modules, [...a('a'), ...b, ...OTHERS].sort());
    fs.renameSync('packages/a', 'packages/moved');
    fs.rmSync('packages/b', { recursive: true });
    expect(await succeeds(link())).toMatch(/^removed .bin\/bee\nremoved b\n.*org\/a was a\n/);
    await twice(link, modules, [...a('moved'), ...OTHERS].sort());
  });

  test.each([
    ['a package from the registry has the place', 'mkdir node_modules/b'],
    ['a command is not built', 'rm packages/a/cli.js'],
    ['packages is gone', 'mv packages old'],
  ])('the recipe changes nothing if %s', async (_, harm) => {
    plantWorkspace();
    plant(['node_modules/stale -> ../packages/stale']);
    await succeeds(run(harm));
    const changes = watch();
    expect([(await link()).status, changes()]).toEqual([1, []]);
  });
});
