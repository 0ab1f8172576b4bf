import fs from 'node:fs';
import { buffer } from 'node:stream/consumers';
import tar from 'tar-stream';
import { expect, test } from 'vitest';
import { SILENT } from '../support/command.mjs';
import { plant, tree } from '../support/tree.mjs';
import { extractor } from './archive.mjs';

const extract = extractor();
const file = (name, text = 'new', mode = 0o644) => ({ name, text, mode });
const link = (name, linkname) => ({ name, linkname, type: 'symlink' });
const directory = (name) => ({ name, type: 'directory' });

function pack(entries) {
  const archive = tar.pack();
  for (const { text, ...header } of entries) archive.entry(header, text);
  archive.finalize();
  return buffer(archive);
}

const OUTSIDE = ['kept = old'];
const UNTIDY = ['dangling -> ../outside/new', 'kept -> ../outside/kept', 'out -> ../outside'];

function prepare(archive) {
  plant(OUTSIDE, 'outside');
  plant(UNTIDY, 'extracted');
  fs.writeFileSync('upload.tar', archive);
}

async function failsTwice(message, added = []) {
  for (let round = 0; round < 2; round++) {
    expect(await extract()).toEqual({
      status: 1,
      stdout: '',
      // Node also prints the line that threw, so only an error's own line counts.
      stderr: expect.stringMatching(`Error: .*${message}`),
    });
    expect(tree('outside')).toEqual(OUTSIDE);
    expect(tree('extracted')).toEqual([...UNTIDY, ...added].sort());
    expect(fs.readdirSync('.').filter((name) => name !== 'upload.tar')).toHaveLength(2);
  }
}

test('an archive replaces what is at its names, writes through nothing, and sets no set-id bit', async () => {
  const large = 'text'.repeat(100_000);
  prepare(
    await pack([
      directory('./'),
      directory('empty/'),
      link('bin/app', '../lib/app'),
      link('out', 'lib'),
      file('lib/app', large, 0o6755),
      file('lib/read-only', '', 0o444),
      ...['dangling', 'hard', 'kept'].map((name) => file(name)),
    ]),
  );
  fs.linkSync('outside/kept', 'extracted/hard');
  for (let round = 0; round < 2; round++) {
    expect(await extract()).toEqual(SILENT);
    expect(tree('outside')).toEqual(OUTSIDE);
    expect(tree('extracted')).toEqual([
      'bin/app -> ../lib/app',
      'dangling = new',
      'empty/',
      'hard = new',
      'kept = new',
      `lib/app = ${large}`,
      'lib/read-only',
      'out -> lib',
    ]);
    expect(fs.statSync('extracted/lib/app').mode & 0o7100).toBe(0o100);
  }
});

test.each([
  ['a file with ..', () => [file('../outside/kept')]],
  ['a directory with ..', () => [directory('../new/')]],
  ['a link with ..', () => [link('../outside/new', 'kept')]],
  ['an absolute name', () => [file(`${process.cwd()}/outside/kept`)]],
  ['a link that leads out', () => [link('fine', '.'), link('up', '../outside')]],
  ['a link through an old link', () => [link('via', 'out/kept')]],
  ['a file beneath an old link', () => [file('out/kept')]],
  ['a directory beneath an old link', () => [directory('out/new/')]],
])('%s is refused', async (_, entries) => {
  prepare(await pack(entries()));
  await failsTwice('EXDEV');
});

test('a file beneath a link of the archive stays inside', async () => {
  prepare(await pack([link('up', '../outside'), file('up/kept')]));
  await failsTwice('(EEXIST|EXDEV)', ['up/kept = new']);
});

test.each([
  ['link', 'hard link'],
  ['character-device', 'character-device'],
  ['block-device', 'block-device'],
  ['fifo', 'fifo'],
])('an entry of type %s is refused by name', async (type, kind) => {
  prepare(await pack([file('first'), { name: 'odd', type, linkname: '../outside/kept' }]));
  await failsTwice(`refused "odd": ${kind}`, ['first = new']);
});

test.each([
  ['to nothing', 0, []],
  ['between entries', 1024, []],
  ['in a header', 1100, []],
  ['in a file of zeros', 4096, ['first = new']],
])('an archive that is cut %s fails', async (_, size, added) => {
  prepare((await pack([file('first'), file('zeros', Buffer.alloc(8192))])).subarray(0, size));
  await failsTwice('upload.tar is truncated', added);
});

test('a sparse file is refused by name', async () => {
  prepare(await pack([{ ...file('holes'), pax: { 'GNU.sparse.major': '1' } }]));
  await failsTwice('refused "holes": sparse file');
});

test('a damaged header fails', async () => {
  prepare((await pack([file('first')])).fill('x', 0, 10));
  await failsTwice('Invalid tar header');
});

test('an archive that cannot be read fails', async () => {
  prepare(await pack([]));
  fs.chmodSync('upload.tar', 0);
  await failsTwice('EACCES.*upload.tar');
});
