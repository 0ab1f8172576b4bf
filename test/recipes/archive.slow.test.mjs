import { expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { SILENT } from '../support/command.mjs';
import { checkout } from '../support/manual.mjs';
import { plant } from '../support/tree.mjs';
import { extractor } from './archive.mjs';
import { succeeds } from './untidy.mjs';

const extract = extractor();
const run = (...command) => succeeds(execute(command));

async function executables(cwd) {
  const found = await run('find', cwd, '-type', 'f', '-perm', '-u+x', '-printf', '%P\\n');
  return found.split('\n').sort();
}

test("the archive recipe extracts this project's node_modules as GNU tar does", async () => {
  plant(['extracted/', 'gnu/']);
  // Test runs write in the caches, and the recipe refuses hard links, such as esbuild's.
  const flags = ['--exclude=./.cache', '--exclude=./.vite*', '--hard-dereference'];
  await run('tar', '-C', `${checkout}node_modules/`, ...flags, '-cf', 'upload.tar', '.');
  await run('tar', '-C', 'gnu', '-xf', 'upload.tar');
  const expected = await executables('gnu');
  expect(expected.length).toBeGreaterThan(10);
  for (let round = 0; round < 2; round++) {
    expect(await extract()).toEqual(SILENT);
    expect(await execute(['diff', '-rq', '--no-dereference', 'gnu', 'extracted'])).toEqual(SILENT);
    expect(await executables('extracted')).toEqual(expected);
  }
});
