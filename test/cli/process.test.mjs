import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { needs } from '../support/machine.mjs';
import { notOnMac } from '../support/mounted.mjs';
import { bytes, plant, specs, tree } from '../support/tree.mjs';

const writeManifest = (count) =>
  fs.writeFileSync(
    'links.json',
    JSON.stringify(specs(...times(count, (i) => `root/d${i % 10}/l${i} -> t`))),
  );

test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])(
  '%s undoes the batch, and ends the command',
  async (signal) => {
    writeManifest(6000);
    plant(['d0/l0 -> old'], 'root');
    const kill = `kill -${signal.slice(3)} $PID`;
    // The second one arrives during the undo.
    const faults = [`symlinkat@3000!${kill}`, `unlinkat@500!${kill}`];
    expect(await symlinkat(['-fp', '--from', 'links.json'], { faults })).toEqual({
      status: signal,
      stdout: '',
      stderr: `symlinkat: ${signal}: undoing what was done\nsymlinkat: stopped by ${signal}; all was taken back\n`,
    });
    expect(tree('root')).toEqual(['d0/l0 -> old']);
  },
);

test('the command fails if its output cannot be written', async () => {
  needs('devFull');
  for (const flag of ['-v', '--json']) {
    const stderr = 'symlinkat: cannot write the output: ENOSPC\n';
    expect(await shell(`symlinkat ${flag} t l > /dev/full`)).toEqual({
      status: 1,
      stdout: '',
      stderr,
    });
  }
});

test('arguments that are not UTF-8 reach the kernel unchanged', async () => {
  notOnMac('needs /proc for the bytes of the arguments');
  plant(['\xfd/', '\xfc = [{"path": "m", "target": "t"}]']);
  expect(
    await shell(
      String.raw`symlinkat -C$'\xfd' $'\xff\xef\xbf\xbd' $'\xfe' && symlinkat --from=$'\xfc'`,
    ),
  ).toEqual(SILENT);
  expect(tree()).toEqual(expect.arrayContaining(['\xfd/\xfe -> \xff\xef\xbf\xbd', 'm -> t']));
});

test('arguments that are not UTF-8 are refused where their bytes cannot be read', async () => {
  // A title overwrites the command line.
  const { status, stderr } = await shell(String.raw`symlinkat $'\xff' l`, {
    env: { NODE_OPTIONS: '--title=other' },
  });
  expect([status, tree()]).toEqual([2, []]);
  expect(stderr).toContain('--null --from');
});

test('--json gives names that are not UTF-8 in base64, and tells apart those that look alike', async () => {
  plant(['\xfe']);
  const run = async (...flags) =>
    JSON.parse(
      (
        await symlinkat([...flags, '--json', '-0', '--from', '-'], {
          input: bytes('\xfd\0\xff\0\xfc\0\xfe\0'),
        })
      ).stdout,
    );
  const base64 = (name) => ({ base64: bytes(name).toString('base64') });
  expect((await run()).errors).toMatchObject([{ path: base64('\xfe'), target: base64('\xfc') }]);
  expect((await run('-b', '--allow-dangling')).results).toEqual([
    { path: base64('\xff'), target: base64('\xfd'), status: 'created' },
    { path: base64('\xfe'), target: base64('\xfc'), status: 'replaced', backup: base64('\xfe~') },
  ]);
});

test("no name in the command's output can drive a terminal or forge a line", async () => {
  const evil = 'x\n::error::\x1b[2J\r\x7f\x9b\u2028\u202e';
  const runs = [
    ['-v', evil, evil],
    ['other', evil],
    ['--json', '-f', `${evil}2`, evil],
    [`--${evil}`],
    ['--from', `${evil}/`],
    ['-C', evil, 't', 'l'],
    [evil],
    ['--fd', evil],
  ];
  for (const args of runs) {
    const { stdout, stderr } = await symlinkat(args);
    expect(stdout + stderr).toMatch(/^[ -~]*::error::[ -~]*\n$/);
  }
});

test("a target that looks like the library's advice is printed unchanged in an error", async () => {
  const name = 'pass { backup: true } to go';
  plant([`l -> ${name}`]);
  expect((await symlinkat(['t', 'l'])).stderr).toContain(`'${name}' is there; use --force`);
});

test('the command uses colour only on a terminal without NO_COLOR', async () => {
  expect((await shell('symlinkat -v t a', { terminal: true })).stdout).toContain('\x1b[32mcreated');
  expect((await shell('symlinkat -v t b', { terminal: true, env: { NO_COLOR: '1' } })).stdout).toBe(
    'created   b -> t\r\n',
  );
  expect((await shell('symlinkat -v t c | cat', { terminal: true })).stdout).toBe(
    'created   c -> t\r\n',
  );
});
