// A PATH that is a link to a directory.
import { expect, test } from 'vitest';
import { shell } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';

const plantHere = (entries) => plant(entries.map((entry) => entry.replace('HERE', process.cwd())));
const found = () => tree().map((entry) => entry.replace(process.cwd(), 'HERE'));
const SUCCESS = { status: 0, stderr: '' };
const SYSTEM = ['system/f', 'system/gone -> x', 'system/ok -> f'];

test('--audit --contained --remove * removes a link to an outside directory, and nothing behind that link', async () => {
  plant(['pkg/f', 'pkg/lib -> ../system', ...SYSTEM]);
  const audit = await shell('cd pkg; symlinkat --audit --contained *');
  expect(audit.stdout).toMatch(
    /^outside +lib -> ..\/system\ndangling lib\/gone.*\noutside +lib\/ok/,
  );
  const { status, stderr } = await shell('cd pkg; symlinkat --audit --contained --remove -f *');
  expect([status, tree()]).toEqual([0, ['pkg/f', ...SYSTEM]]);
  expect(stderr).toMatch(/warning: lib is a link to a directory elsewhere/);
});

test.each([
  ['--audit --remove', 'system/l -> x', 'system/'],
  ['--make-relative --into ..', 'system/l -> HERE/x', 'system/l -> ../x'],
])(
  '%s enters a link to a directory elsewhere only with the trailing slash that the warning advises',
  async (job, before, after) => {
    plantHere(['pkg/lib -> ../system', before]);
    const { stderr } = await shell(`cd pkg; symlinkat ${job} lib`);
    expect(found()[1]).toBe(before);
    expect(await shell(`cd pkg; symlinkat ${job} ${/give (.*)/.exec(stderr)[1]}`)).toMatchObject(
      SUCCESS,
    );
    expect(found()).toEqual(['pkg/lib -> ../system', after]);
  },
);

test.each([
  ['its own directory', 'cd elsewhere; symlinkat --audit --remove ../app/current'],
  ['the working directory', 'symlinkat --audit --remove elsewhere/app'],
  [
    'the working directory, and a second PATH names its target',
    'cd app; symlinkat --audit --remove *',
  ],
])(
  '--audit --remove enters a PATH that is a link to a directory, if the link stays in %s',
  async (_, script) => {
    const links = ['app/current -> r1', 'elsewhere/app -> ../app/r1'];
    plant(['app/r1/gone -> x', ...links]);
    expect([await shell(script), tree()]).toMatchObject([SUCCESS, [links[0], 'app/r1/', links[1]]]);
  },
);

test.each(['..', '../..', 'HERE'])(
  '--audit --remove * does not go up through the link up -> %s',
  async (target) => {
    plantHere(['a/gone -> x', 'a/pkg/gone -> x', `a/pkg/up -> ${target}`]);
    const { status, stderr } = await shell('cd a/pkg; symlinkat --audit --remove *');
    expect([status, found()]).toEqual([0, ['a/gone -> x', `a/pkg/up -> ${target}`]]);
    expect(stderr).toMatch(/warning: up is a link to a directory elsewhere/);
  },
);

test.each(['symlinkat --audit --remove proj/*', 'cd proj; symlinkat --audit --remove */'])(
  '%s enters a link to a directory, and removes the broken link there',
  async (script) => {
    plant(['proj/lib -> ../system', 'system/gone -> x']);
    expect([await shell(script), tree()]).toMatchObject([
      SUCCESS,
      ['proj/lib -> ../system', 'system/'],
    ]);
  },
);

test.each([
  ['current', 2],
  ['*', 3],
  ['current current/sub "$PWD/r1"', 2],
  ['. current/', 3],
])(
  '--make-relative %s rewrites a link to a directory, and each link behind that link once',
  async (paths, count) => {
    plantHere(['current -> HERE/r1', 'r1/sub/l -> HERE/r1/f', 'top -> HERE/r1/f']);
    const { stdout } = await shell(`symlinkat --make-relative --json ${paths}`);
    expect(JSON.parse(stdout)).toMatchObject({ ok: true, results: Array(count).fill({}) });
    expect(found().slice(0, 2)).toEqual(['current -> r1', 'r1/sub/l -> ../f']);
  },
);
