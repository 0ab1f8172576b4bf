// Jobs that need the path of the directory that they start from. As a Mac there is no /proc to ask.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { apiFor, MODES } from '../support/library.mjs';
import { asMac } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';

const runAsUser = asUser();

describe.each(MODES)('%s', (mode) => {
  const { ensureSymlink } = apiFor(mode);

  test.each([
    ['under', '.'],
    ['beside', 'other'],
    ['above', 'a/site/below'],
  ])(
    'relative works from a descriptor for a directory %s the working directory',
    async (_, cwd) => {
      plant(['a/site/below/', 'a/decoy/', 'a/alias -> site', 'other/']);
      const [top, fd] = [process.cwd(), fs.openSync('a/alias')];
      process.chdir(cwd);
      const { target } = await ensureSymlink(`${top}/t`, 'l', { dir: fd, relative: true });
      fs.closeSync(fd);
      expect(target).toBe('../../t');
    },
  );

  test('relative works after another directory has taken the path of the working directory', async () => {
    plant(['old/', 'deep/']);
    const top = process.cwd();
    process.chdir('old');
    // Node remembers the path from here on.
    expect(process.cwd()).toBe(`${top}/old`);
    fs.renameSync(`${top}/old`, `${top}/deep/new`);
    fs.mkdirSync(`${top}/old`);
    expect((await ensureSymlink(`${top}/t`, 'l', { relative: true })).target).toBe('../../t');
  });

  test('relative works under a directory that may not be read, except on a Mac, which has no /proc', async () => {
    plant(['closed/site/']);
    fs.chmodSync('closed/site', 0o777);
    fs.chmodSync('closed', 0o311);
    const body = ({ api, codeOf, withDirectory }) =>
      withDirectory('closed/site', {}, (dir) =>
        codeOf(api.ensureSymlink(`${process.cwd()}/t`, 'l', { dir, relative: true })),
      );
    expect(await inChild(body, { mode, unprivileged: true })).toBe(asMac ? 'ENOTSUP' : 'ok');
  });
});

test('two ensureSymlink calls in flight each use their own working directory, even if both directories had the same path', async () => {
  const top = process.cwd();
  const { ensureSymlink } = apiFor('async');
  plant(['d/']);
  process.chdir('d');
  const first = ensureSymlink('t', 'first');
  fs.renameSync(`${top}/d`, `${top}/was`);
  fs.mkdirSync(`${top}/d`);
  process.chdir(`${top}/d`);
  await Promise.all([first, ensureSymlink('t', 'second')]);
  expect(tree(top)).toEqual(['d/second -> t', 'was/first -> t']);
});

test('-C DIR --list accepts an absolute path for --into', async () => {
  plant(['site/in -> ../store/x', 'site/out -> ../other']);
  const { stdout } = await symlinkat(['-C', 'site', '--list', '--into', `${process.cwd()}/store`]);
  expect(JSON.parse(stdout)).toEqual([{ path: 'in', target: '../store/x' }]);
});

test('--fd N --state records the directory, so --remove in another directory is refused', async () => {
  plant(['a/', 'b/l -> t', 'list = {"l": "t"}']);
  expect(await shell('symlinkat --fd 3 --from list --state s 3<a')).toEqual(SILENT);
  expect(fs.readFileSync('s', 'utf8')).toContain('"anchor":"a"');
  expect((await shell('symlinkat --fd 3 --remove --state s 3<b')).status).toBe(2);
  expect((await shell('symlinkat --fd 3 --remove --state s 3<a')).status).toBe(0);
  expect(tree()).toEqual(['a/', 'b/l -> t', 'list = {"l": "t"}']);
});

test('--fd N --state is refused if the directory has no path to record, and the advice works', async () => {
  plant(['closed/a/', 'list = {"l": "t"}']);
  fs.chmodSync('closed', 0o311);
  const first = await runAsUser('symlinkat --fd 3 --from list --state s 3<closed/a');
  const refusal = { status: 2, stdout: '', stderr: expect.stringContaining('absolute path to -C') };
  expect(first).toEqual(asMac ? refusal : SILENT);
  expect([fs.existsSync('s'), tree('closed/a')]).toEqual(asMac ? [false, []] : [true, ['l -> t']]);
  expect(await runAsUser('symlinkat -C "$PWD/closed/a" --from list --state s')).toEqual(SILENT);
  expect(fs.readFileSync('s', 'utf8')).toContain('"anchor":"closed/a"');
});
