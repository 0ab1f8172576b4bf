// --root is a wall. The folder `host` stands for the system, so that absolute paths lead there.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { execute } from '../support/child.mjs';
import { shell, SILENT, symlinkat } from '../support/command.mjs';
import { needs } from '../support/machine.mjs';
import { notOnMac } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';
import { installCopy } from '../support/user.mjs';
import { apply, guessed, links, refused, warned } from './apply.mjs';

let here, bin;
beforeEach(() => {
  here = process.cwd();
  bin = `${here}/host/bin`;
  plant(['host/', 'img/', 'none = []']);
});

const UNINSTALLS = ['--remove --state state', '--remove --from state', '--remove --from - < state'];
const OTHER_RUNS = ['--from none --state state', '--from none --prune state'];

function needPathOfInput(job) {
  if (job.includes('<')) notOnMac('needs /proc for the path of standard input');
}

async function buildImage(options) {
  plant(['host/bin -> usr/bin']);
  expect(await apply({ [bin]: 'usr/bin' }, ['-p', '--root', 'img'], options)).toEqual(SILENT);
}

describe.each([
  ['deleted', 'rm -r img', 'is missing'],
  ['renamed', 'mv img old', 'is missing'],
  ['emptied', 'rm -r img/*', 'holds none of its links'],
])('once the image that a state file was written for is %s', (_, change, found) => {
  const message = () =>
    `with --root, for the root ${here}/img, which ${found}. Type --root ${here}/img[,.].* may delete the state file`;
  beforeEach(async () => {
    await buildImage();
    await shell(change);
  });

  test.each(UNINSTALLS)('%s with no --root removes nothing, and says so', async (job) => {
    needPathOfInput(job);
    const before = tree();
    for (const flags of ['', '-C host', '-C host --check']) {
      const result = await shell(`symlinkat ${flags} ${job}`);
      expect([result.status, result.stderr, tree()]).toEqual([
        0,
        expect.stringMatching(`^symlinkat: warning: nothing is removed.*${message()}`),
        before,
      ]);
    }
  });

  test.each(OTHER_RUNS)('%s with no --root, or with --root /, is refused', async (job) => {
    const before = tree();
    for (const flags of ['', '--root /']) {
      const { status, stderr } = await shell(`symlinkat ${flags} ${job}`);
      expect([status, stderr, tree()]).toEqual([2, expect.stringMatching(message()), before]);
    }
  });
});

test.each([...UNINSTALLS, ...OTHER_RUNS])(
  'while the image holds its links, %s with -C in place of --root is refused, and the cure works',
  async (job) => {
    needPathOfInput(job);
    await buildImage();
    const result = await shell(`symlinkat -C img ${job}`);
    expect(result).toEqual(refused(`Type --root ${here}/img, in place of -C`));
    expect(
      (await shell(`symlinkat ${/--root [^,]+/.exec(result.stderr.split('Type')[1])} ${job}`))
        .status,
    ).toBe(0);
    expect(links()).toEqual(['host/bin -> usr/bin']);
  },
);

test('a deleted image can be built anew with the same state file once its directory is there again', async () => {
  await buildImage();
  await shell('rm -r img; mkdir img');
  expect(await apply({ [bin]: 'usr/bin' }, ['-p', '--root', 'img'])).toEqual(SILENT);
  expect(links()).toEqual(['host/bin -> usr/bin', `img${bin} -> usr/bin`]);
});

test('--remove --state --json prints an empty result if the image is gone', async () => {
  await buildImage();
  await shell('rm -r img');
  const { stdout } = await symlinkat(['--json', '--remove', '--state', 'state']);
  expect(JSON.parse(stdout)).toEqual({ ok: true, results: [], errors: [], removed: [], left: [] });
});

test('--remove --state finds a renamed image by --root, and says that it guessed', async () => {
  await buildImage();
  fs.renameSync('img', 'new');
  const result = await symlinkat(['--root', 'new', '--remove', '--state', 'state']);
  expect([result, links()]).toEqual([guessed('img', 'new'), ['host/bin -> usr/bin']]);
});

test("an image's state file that is read from a pipe is refused without --root, and used with a warning under --root", async () => {
  await buildImage();
  const run = (flags) => shell(`cat state | symlinkat ${flags} --remove --from -`);
  expect(await run('')).toEqual(refused('read from a pipe. Type --root DIR'));
  expect(await run('--root img')).toEqual(warned(`taken to be this one.* in ${here}/img\n`));
  expect(links()).toEqual(['host/bin -> usr/bin']);
});

describe.each([
  ['absolute paths', () => bin, 'Drop --root'],
  ['paths in the home', () => '~/bin', ', and without --root'],
])('a state file of %s, written without --root', (_, pathOf, cure) => {
  const run = (list, flags = []) => apply(list, ['--expand-home', ...flags], { home: 'host' });
  beforeEach(async () => {
    plant([`img${bin} -> t`]);
    await run({ [pathOf()]: 't' });
  });

  test('is refused with --root, and still knows its links', async () => {
    expect(await run({}, ['--root', 'img'])).toEqual(refused(cure));
    expect((await run({})).status).toBe(0);
    expect(links()).toEqual([`img${bin} -> t`]);
  });

  test('removes nothing from an image once its own links are gone', async () => {
    fs.unlinkSync(bin);
    expect((await run({}, ['--root', 'img'])).status).toBe(2);
    const result = await symlinkat(['--root', 'img', '--remove', '--state', 'state']);
    expect([result, links()]).toEqual([warned('without --root'), [`img${bin} -> t`]]);
  });

  test('works with --root /', async () => {
    expect([(await run({}, ['--root', '/'])).status, links()]).toEqual([0, [`img${bin} -> t`]]);
  });
});

test.each([
  ['an absolute link', () => `${here}/host`, () => `img${here}/host`],
  ['a link that goes up', () => '../host', () => 'img/host'],
])(
  '-C and --root cannot stand in for each other if the state file has a path through %s',
  async (_, targetOf, insideOf) => {
    plant([`img/run -> ${targetOf()}`, `${insideOf()}/`, 'host/app -> t']);
    await apply({ 'run/app': 't' }, ['--root', 'img']);
    await apply({ 'run/app': 't' }, ['-C', 'img'], { state: 'plain' });
    const before = tree();
    const uninstall = (flag, state) => symlinkat([flag, 'img', '--remove', '--state', state]);
    expect(await uninstall('-C', 'state')).toEqual(refused('Type --root'));
    expect(await uninstall('--root', 'plain')).toEqual(refused('in place of --root'));
    expect(tree()).toEqual(before);
  },
);

test('-C can stand in for --root while each path in the state file means the same place', async () => {
  plant(['img/lib -> usr/lib', 'img/usr/lib/']);
  await apply({ 'lib/a': '/t', b: '/t' }, ['--root', 'img']);
  expect(await symlinkat(['-C', 'img', '--remove', '--state', 'state'])).toEqual(SILENT);
  expect(links()).toEqual(['img/lib -> usr/lib']);
});

test('a state file that was written with --root / needs no flag, and can be moved', async () => {
  await apply({ [bin]: 't' }, ['--root', '/']);
  expect(await apply({ [bin]: 'u' })).toEqual(SILENT);
  await shell('mkdir deeper; mv state deeper');
  const result = await symlinkat(['--root', '/', '--remove', '--state', 'deeper/state']);
  expect([result, links()]).toEqual([warned('taken to have moved'), []]);
});

test('a state file that was copied out of its image does not take the system for that image', async () => {
  await buildImage({ state: `img${here}/deeper/state` });
  await shell(`cp img${here}/deeper/state .; rm -r img`);
  const result = await symlinkat(['--remove', '--state', 'state']);
  expect([result, links()]).toEqual([refused('has been moved'), ['host/bin -> usr/bin']]);
});

test('in an image that has been booted, the state file needs no --root, and still belongs to that image', async () => {
  needs('namespaces', 'gnu');
  const asRoot = process.getuid() === 0 ? [] : ['unshare', '-Ur'];
  const chroot = (...args) =>
    execute([...asRoot, 'chroot', ...args], { env: { PATH: '/usr/bin:/usr/sbin:/bin:/sbin' } });
  installCopy('img');
  await shell("ldd img/bin/node | grep -o '/[^ ]*' | xargs cp -L --parents -t img");

  const [a, b] = ['a', 'b'].map((name) => `${here}/host/${name}`);
  await apply({ [a]: 't' }, ['-p', '--root', 'img'], { state: 'img/site/state' });
  fs.writeFileSync('img/site/list', JSON.stringify({ [b]: 't' }));
  const job = ['--from', '/site/list', '--state', '/site/state'];
  expect(await chroot('img', '/bin/node', '/bin/symlinkat', ...job)).toEqual(SILENT);
  await shell('rm -r img/bin img/lib* img/node_modules');
  expect(links()).toEqual([`img${b} -> t`]);

  plant(['host/b -> t']);
  const uninstall = (...flags) => symlinkat([...flags, '--remove', '--state', 'img/site/state']);
  expect(await uninstall()).toEqual(refused('Type --root'));
  expect([await uninstall('--root', 'img'), links()]).toEqual([SILENT, ['host/b -> t']]);
});

test.each([
  ['--root', 'rootedAt'],
  ['-C', 'workedFrom'],
])('a state file whose own path is too long to find records %s in full', async (flag, key) => {
  notOnMac('needs a working directory that is deeper than PATH_MAX');
  plant(['list = {"l": "t"}']);
  fs.mkdirSync('imé');
  const name = 'd'.repeat(250);
  const deep = `for _ in $(seq 18); do mkdir -p ${name}; cd -P ${name}; done`;
  const install = `symlinkat ${flag} ${here}/imé --from ${here}/list --state state && cat state`;
  try {
    const { stdout } = await shell(`${deep}; ${install}`);
    expect(JSON.parse(stdout)).toEqual([{ path: 'l', target: 't', [key]: `${here}/imé` }]);
    const uninstall = (flags) => shell(`${deep}; symlinkat ${flags} --remove --state state`);
    expect(await uninstall('')).toEqual(refused(`Type ${flag}`));
    expect([await uninstall(`${flag} ${here}/imé`), fs.readdirSync('imé')]).toEqual([SILENT, []]);
  } finally {
    await shell(`rm -r ${name}`);
  }
});
