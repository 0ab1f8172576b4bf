import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { specs, tree } from '../support/tree.mjs';

const writeManifest = (count) =>
  fs.writeFileSync(
    'links.json',
    JSON.stringify(specs(...times(count, (i) => `root/d${i % 10}/l${i} -> t`))),
  );

test('when its output pipe is closed, the command prints no stack trace and finishes its work', async () => {
  writeManifest(20_000);
  expect(await shell('symlinkat -pv --from links.json | true')).toEqual(SILENT);
  expect(tree('root')).toHaveLength(20_000);
  expect(await shell('symlinkat --json --from links.json | head -c 1')).toEqual({
    ...SILENT,
    stdout: '{',
  });
});

test('large output from the command arrives whole through a slow pipe', async () => {
  writeManifest(20_000);
  const slow = (flag) => shell(`symlinkat -p ${flag} --from links.json | { sleep 1; cat; }`);
  expect((await slow('--dry-run')).stdout.split('\n')).toHaveLength(20_002);
  expect(JSON.parse((await slow('--json')).stdout).results).toHaveLength(20_000);
});

test('a batch that takes over a second shows progress, on a terminal only', async () => {
  writeManifest(5000);
  const slowed = { faults: ['symlinkat@4000!sleep 1.5'] };
  const script = 'rm -rf root; symlinkat -p --from links.json';
  const { stdout } = await shell(`${script} > /dev/null`, { ...slowed, terminal: true });
  expect(stdout).toMatch(/\d+\/5000 links \(\d+%\)/);
  expect(stdout.endsWith('\r\x1b[K')).toBe(true);
  expect(await shell(script, slowed)).toEqual(SILENT);
});
