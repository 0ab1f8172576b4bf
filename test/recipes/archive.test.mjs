import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { LONGEST_PATH, notOnShares } from '../support/mounted.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';
import { directory, extractor, file, hardLink, link, pack, patch, SCRIPT } from './archive.mjs';
import { plantUntidy } from './untidy.mjs';

const extract = extractor();
const sh = (script) => execFileSync('sh', ['-ec', script], { encoding: 'utf8' });
const TAKEN = expect.stringMatching(/^(ENOTEMPTY|EEXIST)/);
const needGnuTar = (context) => need(context, sh('tar --version').includes('GNU'), 'needs GNU tar');

/** The entries, with the modes of all but links, and the times and link counts of files. */
function describeTree(root) {
  const details = fs.readdirSync(root).flatMap(function describe(name) {
    const status = fs.lstatSync(`${root}/${name}`);
    const mode = (status.mode & 0o7777).toString(8);
    if (status.isFile()) return [`${name} ${mode} ${status.nlink} ${status.mtimeMs}`];
    if (!status.isDirectory()) return [];
    const children = fs.readdirSync(`${root}/${name}`).map((child) => `${name}/${child}`);
    return [`${name} ${mode}`, ...children.flatMap(describe)];
  });
  return [...tree(root), ...details.sort()];
}

/** Each archive gives what GNU tar gives, and a second run fails and changes nothing. */
async function expectAsGnuTar(archives, script) {
  const changes = plantUntidy('site', ['kept = old']);
  const jobs = archives.map((name) => [name, `site/${name}/`]);
  const outcomes = await extract([...jobs, ...jobs], script);
  expect(outcomes).toEqual([...jobs.map(() => 'ok'), ...jobs.map(() => TAKEN)]);
  expect(changes().filter((entry) => !entry.startsWith('+disk/real/'))).toEqual([]);
  expect(fs.readdirSync('site').sort()).toEqual(['.own', 'kept', ...archives].sort());
  for (const name of archives) {
    sh(`mkdir -p gnu/${name}; tar -C gnu/${name} --no-same-permissions -xf ${name}`);
    expect(describeTree(`site/${name}`)).toEqual(describeTree(`gnu/${name}`));
  }
}

/** Each case is `[archive, message]`. It is refused twice, and nothing is left or changed. */
async function expectRefused(cases) {
  const names = Object.keys(cases);
  for (const name of names) fs.writeFileSync(name, await cases[name][0]);
  const changes = plantUntidy('site', ['kept = old'], ['outside/kept = old']);
  const before = fs.readdirSync('.');
  const jobs = names.map((name) => [name, 'extracted']);
  const outcomes = await extract([...jobs, ...jobs]);
  expect(outcomes.map((outcome, at) => [names[at % names.length], outcome])).toEqual(
    [...names, ...names].map((name) => [name, expect.stringMatching(cases[name][1])]),
  );
  expect([changes(), fs.readdirSync('.')]).toEqual([[], before]);
}

test('packages, hard links, long names and names that come twice are extracted as by GNU tar', async (context) => {
  needGnuTar(context);
  notOnShares('compares modes and link counts', ['smb']);
  plant([
    `package/lib/large = ${'text'.repeat(50_000)}`,
    `package/${'long'.repeat(40)}/caf\xc3\xa9 = text`,
    'package/bin/app -> ../lib/large',
    'package/empty/',
    'home/.ssh/key = secret',
    'usr/perl = program',
    'usr/read-only = first',
  ]);
  sh(`chmod 700 home/.ssh; chmod 600 home/.ssh/key; chmod 755 usr/perl; chmod 444 usr/read-only
    ln usr/perl usr/perl5
    tar --mtime=1985-10-26 --format=pax -czf npm.tgz package
    tar -C home -cf home.tar .
    tar -cf hard.tar usr
    tar -cf twice.tar usr/perl usr/perl5 usr/read-only
    rm -f usr/perl usr/read-only; echo last > usr/perl; echo last > usr/read-only
    tar -rf twice.tar usr/perl usr/read-only`);
  await expectAsGnuTar(['npm.tgz', 'home.tar', 'hard.tar', 'twice.tar']);
  expect(fs.statSync('site/npm.tgz/package/lib/large').mtime.getFullYear()).toBe(1985);
  expect(fs.statSync('site/hard.tar/usr/perl').nlink).toBe(2);
  expect(fs.statSync('site/home.tar/.ssh').mode & 0o777).toBe(0o700);
  // This is the directory that it was extracted in, so nobody else could ever look.
  expect(fs.statSync('site/home.tar').mode & 0o777).toBe(0o700);
  expect(tree('site/twice.tar/usr')).toEqual([
    'perl = last\n',
    'perl5 = program',
    'read-only = last\n',
  ]);
});

test('with validateSymlinks off, absolute links and chains are extracted as by GNU tar', async (context) => {
  needGnuTar(context);
  const links = [link('UTC', 'Etc/UTC'), link('Zulu', 'UTC')];
  const absolute = link('localtime', `${process.cwd()}/site/kept`);
  fs.writeFileSync('zones.tar', await pack(file('Etc/UTC'), ...links, absolute));
  const script = SCRIPT.replace('chown: false', '$&, validateSymlinks: false');
  await expectAsGnuTar(['zones.tar'], script);

  const out = link('out', `${process.cwd()}/site`);
  fs.writeFileSync('file.tar', await pack(out, file('out/kept')));
  fs.writeFileSync('hard.tar', await pack(out, hardLink('mine', 'out/kept')));
  const jobs = ['file.tar', 'hard.tar'].map((name) => [name, 'extracted']);
  expect(await extract(jobs, script)).toEqual([
    expect.stringMatching('EXDEV'),
    expect.stringMatching('not a valid hardlink'),
  ]);
  expect(fs.readFileSync('site/kept', 'utf8')).toBe('old');
});

test('set-id bits are dropped, a closed directory is filled, and an absolute name lands inside', async () => {
  notOnShares('compares modes', ['smb']);
  const closed = { ...directory('bin/'), mode: 0o2500 };
  const entries = [closed, file('bin/app', 'new', 0o6755), file(`${process.cwd()}/kept`)];
  plant(['kept = old']);
  fs.writeFileSync('a.tar', await pack(...entries));
  expect(await extract([['a.tar', 'new']])).toEqual(['ok']);
  const modes = ['new/bin', 'new/bin/app'].map((path) => fs.statSync(path).mode & 0o7777);
  expect(modes).toEqual([0o700, 0o755]);
  const texts = ['kept', `new${process.cwd()}/kept`].map((path) => fs.readFileSync(path, 'utf8'));
  expect(texts).toEqual(['old', 'new']);
});

test('what is at the destination is kept, and no older link is written through', async () => {
  const older = ['old/cur -> v1', 'old/v1/conf = old'];
  fs.writeFileSync('a.tar', await pack(directory('cur/'), file('cur/conf')));
  const both = [file('v1/conf', 'old'), link('cur', 'v1'), directory('cur/'), file('cur/conf')];
  fs.writeFileSync('both.tar', await pack(...both));
  plant([...older, 'file = old', 'link -> old'], 'top');
  const jobs = ['old', 'file', 'link'].map((name) => ['a.tar', `top/${name}`]);
  const notDirectory = expect.stringMatching(/^ENOTDIR/);
  expect(await extract([...jobs, ['both.tar', 'top/both']])).toEqual([
    TAKEN,
    notDirectory,
    notDirectory,
    expect.stringMatching('cur is not a valid path'),
  ]);
  expect(tree('top')).toEqual(['file = old', 'link -> old', ...older]);
});

test('names and links that lead out are refused', async () => {
  const kept = `${process.cwd()}/outside/kept`;
  const after = (...entries) => pack(file('first/file'), ...entries);
  await expectRefused({
    file: [after(file('../outside/kept')), 'not a valid path'],
    directory: [after(directory('../new/')), 'not a valid path'],
    'name of a link': [after(link('../outside/new', 'kept')), 'not a valid path'],
    'relative link': [after(link('up', '../outside'), file('up/kept')), 'not a valid symlink'],
    'absolute link': [after(link('localtime', kept)), 'localtime is not a valid symlink'],
    'dots after a link': [after(link('a', '.'), link('b', 'a/..')), 'not a valid symlink'],
    chain: [after(link('a', 'first'), link('b', 'a')), 'not a valid symlink'],
    'hard link': [after(hardLink('mine', '../outside/kept')), 'not a valid hardlink'],
    'absolute hard link': [after(hardLink('mine', kept)), 'not a valid hardlink'],
  });
});

test('special and malformed entries are refused', async () => {
  const special = ['character-device', 'block-device', 'fifo'].map((type) => [
    type,
    [pack(file('first'), { name: 'odd', type }), `unsupported type.*odd \\(${type}`],
  ]);
  const withData = await pack({ ...file('odd', 'x'.repeat(100_000)), linkname: 'target' });
  // This name is too long for the system once the destination's path is before it.
  const deep = `${'d'.repeat(99)}/`.repeat(50).slice(0, LONGEST_PATH - 2) + 'f';
  await expectRefused({
    ...Object.fromEntries(special),
    'old directory': [patch(await pack(directory('d/')), 156, '0'), 'refused "d/"'],
    'link with data': [patch(withData, 156, '2'), 'refused "odd"'],
    'file at the top': [pack(file('.')), 'EINVAL'],
    'no time': [patch(await pack(file('a')), 136, 'never'), 'refused "a"'],
    deep: [pack(file(deep), link('up', '..')), 'not a valid symlink'],
    damaged: [(await pack(file('first'))).fill('x', 0, 10), 'Invalid tar header'],
  });
});

test("GNU tar's sparse files, and names that are not UTF-8, are refused", async (context) => {
  needGnuTar(context);
  notOnShares('needs a file with holes');
  plant(['names/caf\xe9 = one', 'names/caf\xe8 = two', 'holes']);
  fs.symlinkSync(bytes('caf\xe9'), 'target');
  fs.truncateSync('holes', 100_000);
  const packed = (flags) => execFileSync('tar', ['-cf', '-', ...flags.split(' ')]);
  await expectRefused({
    'gnu sparse': [packed('--format=gnu --sparse holes'), 'unsupported type.*holes'],
    'pax sparse': [packed('--format=pax --sparse holes'), 'refused .*holes'],
    'gnu names': [packed('--format=gnu names'), 'refused "names/caf'],
    'pax names': [packed('--format=pax names'), 'refused "names/caf'],
    'link target': [packed('target'), 'refused "target"'],
  });
});

test('archives that are cut, or joined, are refused', async () => {
  const long = file('long'.repeat(40));
  const whole = await pack(file('first'), file('zeros', Buffer.alloc(2048)), directory('d/'), long);
  const cuts = [0, 100, 512, 1024, 1100, 2560, 3584, 4096, 4608, 5120, 5632, 6144].map((size) => [
    `cut at ${size}`,
    [whole.subarray(0, size), 'truncated archive|Unexpected end of data'],
  ]);
  await expectRefused({
    ...Object.fromEntries(cuts),
    // Refused before its file is begun, or the writing would race with the cleaning up.
    'cut in a file': [whole.subarray(0, 2000), 'truncated archive'],
    'cut before gzip': [gzipSync(whole.subarray(0, 1024)), 'truncated archive'],
    'cut after gzip': [gzipSync(whole).subarray(0, -4), 'unexpected end of file'],
    joined: [Buffer.concat([whole, await pack(file('hidden'))]), 'concatenated archives'],
    'joined gzips': [Buffer.concat([gzipSync(whole), gzipSync(whole)]), 'concatenated archives'],
  });
});
