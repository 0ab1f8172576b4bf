// The recipes for whole jobs, run as printed.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { page } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';
import { asUser, SHELLS } from '../support/user.mjs';
import { plantUntidy, recipe, succeeds, twice, watch } from './untidy.mjs';

const run = asUser();
const runIn = run.in;
const shellsFor = (from) => (from === 'code' ? ['bash'] : SHELLS);
const node = (code, cwd) => run(code, { module: true, cwd });

describe.each(['code', 'a shell'])('deploy from %s, and roll back', (from) => {
  const [[code], [script, rollBack]] = ['js', 'sh'].map((each) =>
    recipe('Deploy and roll back', each),
  );
  const deployOf =
    (release, inShell = run) =>
    () =>
      from === 'code'
        ? node(code.replace('releases/42', `releases/${release}`))
        : inShell(script.replace('deploy 42', `deploy '${release}'`));
  const FILES = ['releases/41/f', 'releases/42/f', 'releases/43/f', 'shared/uploads/f'];
  const live = (current, previous, ...releases) => [
    ...(current === 41
      ? []
      : ['-disk/real/current -> releases/41', `+disk/real/current -> releases/${current}`]),
    `+disk/real/previous -> releases/${previous}`,
    ...releases.map((each) => `+disk/real/releases/${each}/uploads -> ../../shared/uploads`),
  ];

  test.for(shellsFor(from))(
    'a deploy and a rollback can each be repeated, and followed by the other, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const changes = plantUntidy('app', FILES, ['disk/real/current -> releases/41']);
      await twice(deployOf(42, run), changes, live(42, 41, 42));
      await twice(() => run(rollBack), changes, live(41, 41, 42));
      await twice(deployOf(43, run), changes, live(43, 41, 42, 43));
    },
  );

  test('a deploy works when the old release has been pruned', async () => {
    plantUntidy('app', FILES, [
      'disk/real/current -> releases/40',
      'disk/real/previous -> releases/41',
    ]);
    await succeeds(deployOf(42)());
    expect(['current', 'previous'].map((name) => fs.readlinkSync(`app/${name}`))).toEqual([
      'releases/42',
      'releases/41',
    ]);
  });

  test('a mistyped release is named first, with no advice, and nothing changes', async () => {
    const changes = plantUntidy('app', FILES, ['disk/real/current -> releases/41']);
    const { status, stderr } = await deployOf(24)();
    expect([status, changes()]).toEqual([1, []]);
    expect(stderr).toMatch(/: ENOENT.*releases\/24' does not exist, and '(app\/)?current'/);
    expect(stderr).not.toMatch(/pass {|use --/);
    for (const release of ['', '..', '41/f']) {
      expect([(await deployOf(release)()).status, changes()]).toEqual([1, []]);
    }
  });

  test.each([[[]], [['disk/real/previous -> releases/40']]])(
    'a rollback with nowhere to go changes nothing: %j',
    async (more) => {
      const changes = plantUntidy('app', FILES, ['disk/real/current -> releases/41', ...more]);
      const { status, stderr } = await run(rollBack);
      expect([status, changes(), /use --/.test(stderr)]).toEqual([1, [], false]);
    },
  );
});

test('deploying the live release again, with a slash from tab completion, keeps the rollback', async () => {
  const [script] = recipe('Deploy and roll back', 'sh');
  plant(['app/releases/42/', 'app/shared/uploads/', 'app/current -> releases/41']);
  await succeeds(run(script));
  await twice(() => run(script.replace('deploy 42', 'deploy 42/')), watch(), []);
});

test("another tool's link stops the dotfiles recipe, and the manual's -f repoints it", async () => {
  const [[list], [script]] = ['json', 'sh'].map((each) => recipe('Dotfiles', each));
  plant(['dotfiles/bashrc', 'dotfiles/gitconfig', '.bashrc -> stow/bashrc']);
  fs.writeFileSync('dotfiles/links.json', list);
  const changes = watch();
  expect([(await run(script)).status, changes()]).toEqual([1, []]);
  await twice(() => run(script.replace(/^dotfiles( |$)/gm, 'dotfiles -f ')), changes, [
    '-.bashrc -> stow/bashrc',
    '+.bashrc -> dotfiles/bashrc',
    '+.config/git/config -> ../../dotfiles/gitconfig',
  ]);
});

test('the dotfiles recipe makes private directories, and leaves the umask of the shell', async () => {
  const [script] = recipe('Dotfiles', 'sh');
  const list = '{ ".ssh/config": "dotfiles/f", ".gnupg/gpg.conf": "dotfiles/f" }';
  plantUntidy('dotfiles', ['f', `links.json = ${list}`]);
  for (let round = 0; round < 2; round++) {
    expect(await succeeds(run(`${script}umask`))).toMatch(/^0022$/m);
    expect(['.ssh', '.gnupg'].map((name) => fs.statSync(name).mode & 0o777)).toEqual([
      0o700, 0o700,
    ]);
  }
});

test("with the home behind a link, the manual's advice gives one target from any directory", async () => {
  const [, advice] = /`--expand-home`, add `(.*?)`/.exec(page('docs/recipes.md'));
  const list = 'links.json = { "~/.bashrc": "~/dotfiles/bashrc" }';
  plant(['home -> var/home', 'var/home/me/dotfiles/bashrc', list]);
  const from = (cwd, flags) =>
    run(`top=$PWD HOME=$PWD/home/me; cd ${cwd}
      symlinkat -r --literal --expand-home ${flags} --from - < "$top/links.json"`);
  await succeeds(from('.', ''));
  expect((await from('~', '')).status).toBe(1);
  fs.unlinkSync('home/me/.bashrc');
  for (const cwd of ['.', '~', 'var']) {
    await succeeds(from(cwd, advice));
    expect(fs.readlinkSync('home/me/.bashrc')).toBe('dotfiles/bashrc');
  }
});

describe('dotfiles', () => {
  const [list] = recipe('Dotfiles', 'json');
  const [script, uninstall] = recipe('Dotfiles', 'sh');
  /** Runs the recipe with its own list, or with that list edited. */
  function install(links, inShell = run) {
    if (fs.existsSync('dotfiles')) {
      fs.writeFileSync('dotfiles/links.json', links ? JSON.stringify(links) : list);
    }
    return inShell(script);
  }
  const FILES = ['bashrc', 'gitconfig', 'hist -> /dev/null'];
  const BACKUP = ['-.bashrc = old', '+.bashrc~ = old'];
  const installed = (...more) => [BACKUP[0], '+.bashrc -> dotfiles/bashrc', BACKUP[1], ...more];

  test.for(SHELLS)(
    'the recipe installs, follows its list, and uninstalls, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const changes = plantUntidy('dotfiles', FILES, ['.bashrc = old']);
      await twice(
        () => install(undefined, run),
        changes,
        installed('+.config/git/config -> ../../dotfiles/gitconfig'),
      );
      const bash = { '.bashrc': 'dotfiles/bashrc' };
      const withHistory = () => install({ ...bash, '.hist': 'dotfiles/hist' }, run);
      expect(await succeeds(withHistory())).toMatch(
        /^(would remove|removed) +\.config\/git\/config/,
      );
      await twice(withHistory, changes, installed('+.hist -> dotfiles/hist'));
      await twice(() => install(bash, run), changes, installed());
      const { status, stderr } = await run(uninstall);
      expect([status, changes()]).toEqual([0, BACKUP]);
      await succeeds(run(/To restore it: (.*)/.exec(stderr)[1]));
      expect(changes()).toEqual([]);
    },
  );

  test('a link that was repointed by hand survives the uninstall', async () => {
    plantUntidy('dotfiles', FILES, ['bin/python3']);
    await succeeds(install({ 'bin/python': 'bin/python3' }));
    await succeeds(run('ln -sfn ../python3 bin/python'));
    const { status, stderr } = await run(uninstall);
    expect([status, stderr.includes('bin/python is left')]).toEqual([0, true]);
    expect(fs.readlinkSync('bin/python')).toBe('../python3');
  });

  test('with the store missing, or a name mistyped, nothing changes and nothing is advised', async () => {
    plantUntidy('dotfiles', FILES, ['.bashrc = old']);
    await succeeds(install());
    for (const links of [{ '.bashrc': 'dotfiles/bahsrc' }, undefined]) {
      if (!links) fs.unlinkSync('dotfiles');
      const changes = watch(['closed']);
      const { status, stderr } = await install(links);
      expect([status > 0, changes(), /use --|pass {/.test(stderr)]).toEqual([true, [], false]);
    }
  });

  test('a directory that is already a link into the store loses nothing', async () => {
    const changes = plantUntidy(
      'dotfiles',
      ['git/config = mine', 'git/l -> config'],
      ['.git -> dotfiles/git'],
    );
    for (const name of ['config', 'l']) {
      const { status, stderr } = await install({ [`.git/${name}`]: `dotfiles/git/${name}` });
      expect([status, changes(), /use --|pass {/.test(stderr)]).toEqual([1, [], false]);
    }
  });
});

describe('a link farm', () => {
  const [script, uninstall] = recipe('A link farm', 'sh');
  const farm = () => run(script);
  const FILES = ['a/bin/a', 'foo/lib/libfoo.1.so', 'foo/lib/libfoo.so -> libfoo.1.so'];
  const link = (file) => `+local/${file.replace(/^\w+\//, '')} -> ../../store/${file}`;
  const ALL = FILES.map((file) => link(file.split(' ')[0]));

  test.for(SHELLS)(
    'the recipe follows the store, and uninstalls once the store is gone, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const changes = plantUntidy('store', FILES, ['local/bin/theirs -> ../../store/a/bin/a']);
      const farm = () => run(script);
      await twice(farm, changes, ALL);
      fs.rmSync('store/foo', { recursive: true });
      const gone = FILES.slice(1).map((file) => `-disk/real/${file}`);
      await twice(farm, changes, [...gone, ALL[0]]);
      fs.unlinkSync('store');
      await succeeds(run(uninstall));
      expect(changes()).toEqual([...gone, '-store -> disk/real']);
    },
  );

  test('several runs of the recipe at once keep the farm and leave no list behind', async () => {
    const changes = plantUntidy('store', FILES, ['tmp/']);
    // By process ID, as `wait -n` fails once bash has reaped the jobs.
    const atOnce = `export TMPDIR=$PWD/tmp\n${script}
      for i in 1 2 3 4; do farm & runs="$runs $!"; done
      for run in $runs; do wait $run || exit; done`;
    await twice(() => run(atOnce), changes, ALL);
    expect(fs.readdirSync('tmp')).toEqual([]);
  });

  test('an uninstall from another directory is refused, and keeps the state file', async () => {
    const changes = plantUntidy('store', FILES);
    await succeeds(farm());
    const { status } = await run(uninstall.replaceAll('farm.json', '../farm.json'), {
      cwd: 'disk',
    });
    expect([status, changes(), fs.existsSync('farm.json')]).toEqual([2, ALL, true]);
  });

  test('a directory that the recipe made becomes a link only with -b', async () => {
    plantUntidy('store', ['a/lib/z']);
    await succeeds(farm());
    await succeeds(run('mv store/a/lib store/a/lib64; ln -s lib64 store/a/lib'));
    expect(await farm()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('use --backup'),
    });
    await succeeds(run(script.replace(/^farm( |$)/gm, 'farm -b ')));
    expect(fs.readlinkSync('local/lib')).toBe('../store/a/lib');
  });

  test.for(SHELLS)(
    'if the store cannot be listed, the recipe removes nothing and leaves no list, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      plantUntidy('store', FILES, ['tmp/']);
      const pasted = `set +e; export TMPDIR=$PWD/tmp\n${script}`;
      await succeeds(run(pasted));
      for (const harm of ['chmod 0 store/foo/lib', 'rm store']) {
        await succeeds(run(harm));
        expect([(await run(pasted)).status, tree('local').length, tree('tmp')]).toEqual([1, 3, []]);
      }
    },
  );

  test.for(SHELLS)('the recipe takes any name, in %s', async (shell, context) => {
    const names = ['$(x) "y"', '%s\\0', '-n', 'new\nline\n', 'store/a/*', '\xff'];
    plant(names.map((name) => `store/[a] b/${name}`));
    await succeeds(runIn(shell, context)(script));
    const links = names.map(
      (name) => `${name} -> ${'../'.repeat(name.split('/').length)}store/[a] b/${name}`,
    );
    expect(tree('local')).toEqual(links);
  });

  // BusyBox's `find -exec ... +` fails on such a store, unless the environment is small.
  test('the recipe takes more paths than one command line holds, with BusyBox', async (context) => {
    const folder = `store/a/${`${'d'.repeat(250)}/`.repeat(3)}`;
    plant(Array.from({ length: 3000 }, (_, i) => folder + i));
    const dryRun = `export FILLER=${'x'.repeat(8000)}\n${script.replace(/^farm\n/m, '')}`;
    expect(await succeeds(runIn('bash with BusyBox', context)(dryRun))).toContain('3000 to create');
  });

  test('the links are the same where find doubles the slash after a package', async () => {
    const changes = plantUntidy('store', FILES);
    await twice(() => run(script.replace('find store/*/', '$&/')), changes, ALL);
    await twice(farm, changes, ALL);
  });

  test.for(SHELLS)(
    'a link into the store stops the farm until it is unlinked, in %s',
    async (shell, context) => {
      const changes = plantUntidy(
        'store',
        ['a/bin/', 'b/bin/b'],
        ['local/bin -> ../store/a/bin', 'local/man -> share'],
      );
      const { status, stderr } = await runIn(shell, context)(script);
      expect([status > 0, stderr, changes()]).toEqual([
        true,
        'local/bin leads into the store\n',
        [],
      ]);
      const unfolded = ['-local/bin -> ../store/a/bin', link('b/bin/b')];
      await succeeds(run('symlinkat --unlink local/bin'));
      await twice(farm, changes, unfolded);
    },
  );
});

describe('the recipes for moving a tree', () => {
  const [forTree] = recipe('Make a tree movable', 'sh');
  const [forImage] = recipe('Clean a system image', 'sh');

  test.for(SHELLS)(
    'a tree is made movable, and each hop is kept, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const site = `${process.cwd()}/site`;
      const links = [
        'current -> r/1',
        `bin/app -> ${site}/current/app`,
        'bin/up -> ../r',
        'tz -> /etc',
      ];
      const changes = plantUntidy('site', ['r/1/app', ...links]);
      const rewritten = [`-disk/real/${links[1]}`, '+disk/real/bin/app -> ../current/app'];
      for (let round = 0; round < 2; round++) {
        const stderr = expect.stringMatching(/^(.* 1 absolute link is left, .*\n){2}$/);
        expect([await run(forTree), changes()]).toMatchObject([{ status: 0, stderr }, rewritten]);
      }
      fs.renameSync('disk/real', 'moved');
      expect(fs.statSync('moved/bin/app').isFile()).toBe(true);
    },
  );

  test.for(SHELLS)(
    'an image is cleaned and made movable, and each hop is kept, in %s',
    async (shell, context) => {
      const run = runIn(shell, context);
      const before = [
        'etc/alternatives/awk -> /lib/mawk',
        'usr/bin/awk -> /etc/alternatives/awk',
        'usr/lib/z -> /lib/z.1',
      ];
      const after = [
        'etc/alternatives/awk -> ../../lib/mawk',
        'usr/bin/awk -> ../../etc/alternatives/awk',
        'usr/lib/z -> ../../lib/z.1',
      ];
      const changes = plantUntidy('image', [
        'usr/lib/mawk',
        'usr/lib/z.1',
        'lib -> usr/lib',
        'etc/mask -> /dev/null',
        'etc/broken -> /gone',
        ...before,
      ]);
      expect((await run(`set -e\n${forImage}`)).stderr).toMatch(/kept \.own -> .* add -f\n/);
      // The only warnings are then for the mask, which is kept.
      const clean = async () => {
        const { status, stderr } = await run(forImage.replace('--remove', '$& -f'));
        return { status, stderr: stderr.replace(/.* kept etc\/mask -> \/dev\/null: .*\n/g, '') };
      };
      await twice(clean, changes, [
        ...['.own -> ../../image', before[0], 'etc/broken -> /gone', ...before.slice(1)].map(
          (entry) => `-disk/real/${entry}`,
        ),
        ...after.map((entry) => `+disk/real/${entry}`),
      ]);
    },
  );

  test('an unreadable directory stops --make-relative before any change, and the advice works', async () => {
    plant([`site/l -> ${process.cwd()}/site/f`, 'site/closed/f']);
    fs.chmodSync('site/closed', 0);
    const changes = watch(['site/closed']);
    const { status, stderr } = await run(forTree);
    expect([status, changes(), stderr]).toEqual([1, [], expect.stringContaining("'closed'")]);
    await succeeds(run(forTree.replaceAll('--make-relative', `$& ${/--skip=.*/.exec(stderr)}`)));
    expect(changes().at(-1)).toBe('+site/l -> f');
  });
});
