// Whole jobs for two clients, who take the steps in turn. A step is a shell script or `{ module }`,
// or a pair of one and the exit status that it must have. The tree is at /work for both.
import { createRequire } from 'node:module';
import { blocks } from '../support/manual.mjs';

const printed = (heading, language) => blocks('docs/recipes.md', language, heading);
const COMMIT = 'git add -A && git -c user.name=user -c user.email= commit -qm change';
const REPOSITORY = ['lib/f', 'lib/l -> f', 'test/fixtures/broken -> nowhere'];
const NO_STEP = ':';

/** By heading: gives the tree, the steps, and the links at the end. */
const RECIPES = {
  'Deploy and roll back'({ js: [deploy], sh: [script, rollBack] }) {
    const of = (release) => ({ module: deploy.replace('releases/42', `releases/${release}`) });
    const inShell = script.replace('deploy 42', 'deploy 43');
    const uploads = (release) => `app/releases/${release}/uploads -> ../../shared/uploads`;
    return [
      [41, 42, 43].map((release) => `app/releases/${release}/`).concat('app/shared/uploads/'),
      [of(41), of(42), NO_STEP, inShell, rollBack, rollBack, [of(24), 1], 'symlinkat --audit app'],
      ['app/current -> releases/42', 'app/previous -> releases/42', ...[41, 42, 43].map(uploads)],
    ];
  },
  'Enable and disable a site': ({ sh: [enable, disable] }) => [
    ['sites-available/blog', 'sites-enabled/blog -> /work/sites-available/blog'],
    [enable, disable, disable, enable, 'ln -sfn gone sites-enabled/blog', disable, enable],
    ['sites-enabled/blog -> ../sites-available/blog'],
  ],
  Dotfiles({ json: [list], sh: [install, uninstall] }) {
    const save = (text) =>
      `mv dotfiles/links.json dotfiles/links.old; echo '${text}' > dotfiles/links.json`;
    const shorter = save('{ ".bashrc": "dotfiles/bashrc" }');
    return [
      ['.bashrc = old', 'dotfiles/bashrc', 'dotfiles/gitconfig', `dotfiles/links.json = ${list}`],
      [install, shorter, install, install, uninstall, save(list), NO_STEP, install],
      ['.bashrc -> dotfiles/bashrc', '.config/git/config -> ../../dotfiles/gitconfig'],
    ];
  },
  'A link farm': ({ sh: [farm, uninstall] }) => [
    ['store/a/bin/a', 'store/b/lib/z.1', 'store/b/lib/z -> z.1'],
    [farm, farm, 'rm -r store/b', farm, uninstall, farm],
    ['local/bin/a -> ../../store/a/bin/a'],
  ],
  'Make a tree movable': ({ sh: [site] }) => [
    ['site/bin/app -> /work/site/now/app', 'site/now -> r', 'site/r/'],
    [site, site],
    ['site/bin/app -> ../now/app', 'site/now -> r'],
  ],
  'Clean a system image': ({ sh: [image] }) => [
    [
      'image/bin/awk -> /lib/mawk',
      'image/bin/gone -> /lib/gone',
      'image/lib/mawk',
      'image/mask -> /dev/null',
    ],
    [image, image],
    ['image/bin/awk -> ../lib/mawk', 'image/mask -> /dev/null'],
  ],
  'Extract an untrusted archive'({ js: [script] }) {
    // The script runs outside the checkout. The archive holds times, so it stays out of the tree.
    const tarFs = JSON.stringify(createRequire(import.meta.url).resolve('tar-fs'));
    // A message has the temporary name, which differs from run to run.
    const extract = (destination) => ({
      module: `${script.replace("'tar-fs'", tarFs)}
        await extract('/tmp/upload.tar', '${destination}').catch(() => Promise.reject('failed'));`,
    });
    const pack = (names) => `tar -C source -cf /tmp/upload.tar ${names}`;
    const links = ['source/bin/app -> ../lib/app', 'source/out -> ../outside'];
    return [
      [...links, 'source/lib/app = program'],
      [pack('bin lib'), extract('new'), [extract('new'), 1], pack('lib out'), [extract('bad'), 1]],
      ['new/bin/app -> ../lib/app', ...links],
    ];
  },
  'Receive an upload'({ js: [script] }) {
    // A message has the temporary name, which differs from run to run.
    const send = (name, text) => ({
      module: `${script}
        import { Readable } from 'node:stream';
        await receive('${name}', Readable.from('${text}'))
          .catch((error) => Promise.reject(error.code))
          .finally(() => dir.close());`,
    });
    return [
      ['outside/kept = old', 'uploads/last -> ../outside/kept', 'uploads/out -> ../outside'],
      [send('a', 'one'), send('a', 'two'), send('last', 'new'), [send('out/kept', 'new'), 1]],
      ['uploads/out -> ../outside'],
    ];
  },
  'Audit tracked links in CI'({ yaml: [step] }) {
    const audit = `set -o pipefail; ${step.split('run: |')[1]}`;
    return [
      REPOSITORY,
      // One client both deletes and audits, since git would not yet see another client's deletion.
      [`git init -q -b main && git add -A && ${audit}`, audit, [`rm lib/f; ${audit}`, 1]],
      REPOSITORY.slice(1),
    ];
  },
  'A pre-commit hook'({ bash: [hook] }) {
    const save = `cat > .git/hooks/pre-commit <<'END'\n${hook}END\nchmod +x .git/hooks/pre-commit`;
    return [
      REPOSITORY,
      [`git init -q -b main\n${save}\n${COMMIT}`, [`ln -s gone lib/bad; ${COMMIT}`, 1]],
      ['lib/bad -> gone', ...REPOSITORY.slice(1)],
    ];
  },
  'Clear out broken links': ({ sh: [clear, force] }) => [
    [...REPOSITORY, 'gone -> nowhere', 'loop -> loop'],
    [clear, 'rm lib/f', clear, force],
    [],
  ],
};

export const HEADINGS = Object.keys(RECIPES);

const list = (links) => `echo '${JSON.stringify(links)}' > list`;
const APPLY = 'symlinkat --from list --state state';

const STALE_CACHES = {
  'a listing with --into ends': [
    ['a/b/c/d/f', 'a/b/l -> c/d/f', 'x/b/c -> ../../a/b/c'],
    ['test "$(symlinkat --list --into a/b | grep -c path)" = 2'],
    ['a/b/l -> c/d/f', 'x/b/c -> ../../a/b/c'],
  ],
  'a state file that another client has just made is found': [
    ['list = { "a": "t", "b": "t" }'],
    [`${APPLY} --dry-run`, `${APPLY}; ${list({ a: 't' })}`, APPLY],
    ['a -> t'],
  ],
  'a list in a directory that was swapped is read anew': [
    ['etc/list = { "a": "t" }', 'new/list = { "b": "t" }'],
    ['cat etc/list', 'mv etc old; mv new etc', 'symlinkat --from etc/list'],
    ['b -> t'],
  ],
  'a link into a directory that was swapped is not taken to dangle': [
    ['bin/', 'next/new', 'opt/pkg/old'],
    [
      'test ! -e opt/pkg/new',
      'mv opt/pkg opt/was; mv next opt/pkg; ln -s ../opt/pkg/new bin/l',
      'symlinkat --audit --remove bin',
    ],
    ['bin/l -> ../opt/pkg/new'],
  ],
  'a link through another that was repointed is not taken to dangle': [
    ['bin/', 'opt/pkg -> v1', 'opt/v1/d/old', 'opt/v2/d/new'],
    [
      'test ! -e opt/pkg/d/new',
      'symlinkat -f v2 opt/pkg; ln -s ../opt/pkg/d/new bin/l',
      'symlinkat --audit --remove bin',
    ],
    ['bin/l -> ../opt/pkg/d/new', 'opt/pkg -> v2'],
  ],
};

const codeUnder = (heading) =>
  Object.fromEntries(
    ['bash', 'js', 'json', 'sh', 'yaml'].map((each) => [each, printed(heading, each)]),
  );

export const STORIES = {
  ...Object.fromEntries(HEADINGS.map((heading) => [heading, RECIPES[heading](codeUnder(heading))])),
  ...STALE_CACHES,
};

export const IGNORING_CASE = {
  'a file is not moved aside for a link to itself': [
    ['d/a = data'],
    [['symlinkat -rb --literal --must-exist d/a D/A', 1]],
    [],
  ],
  'a skip covers another spelling': [
    ['t/Broken -> x', 't/Sub/l -> x', 't/bad -> x'],
    ['symlinkat --audit --remove --skip t/broken --skip T/sub .'],
    ['t/Broken -> x', 't/Sub/l -> x'],
  ],
};
