import fs from 'node:fs';
import { expect, test } from 'vitest';
import { tree } from '../support/tree.mjs';
import { asUser } from '../support/user.mjs';
import { plantUntidy, recipe, succeeds } from './untidy.mjs';

const user = asUser();
const [SCRIPT] = recipe('Receive an upload', 'js');
const HELPERS = `
  import { Readable } from 'node:stream';
  const send = (name, stream) => receive(name, stream).then(() => 'ok', (error) => error.code);
  const print = (value) => console.log(JSON.stringify(value));`;

const run = (code) => user(`${SCRIPT}${HELPERS}\n${code}`, { module: true });
const printed = async (code) => JSON.parse(await succeeds(run(code)));

function prepare() {
  const links = ['disk/real/out -> ../../outside', 'disk/real/last -> ../../outside/kept'];
  return plantUntidy('uploads', ['kept = old', 'sub/kept = old'], [...links, 'outside/kept = old']);
}

const sendEach = (names) => `
  const outcomes = [];
  for (const name of ${JSON.stringify(names)}) outcomes.push(await send(name, Readable.from('new')));
  print(outcomes);`;

test('an upload makes or replaces its name, and writes through no link', async () => {
  const changes = prepare();
  fs.linkSync('outside/kept', 'uploads/hard');
  for (let round = 0; round < 2; round++) {
    expect(await printed(sendEach(['sub/new', 'kept', 'last', 'hard']))).toEqual(
      Array(4).fill('ok'),
    );
    expect(changes()).toEqual([
      '-disk/real/kept = old',
      '-disk/real/last -> ../../outside/kept',
      ...['hard', 'kept', 'last', 'sub/new'].map((name) => `+disk/real/${name} = new`),
    ]);
  }
});

test('a name that leads out, or that cannot be a file, changes nothing', async () => {
  const changes = prepare();
  const escapes = ['..', '../new', 'sub/../../new', 'out/kept', `${process.cwd()}/outside/kept`];
  const expected = {
    ...Object.fromEntries(escapes.map((name) => [name, 'EXDEV'])),
    sub: 'EISDIR',
    'missing/new': 'ENOENT',
    '': 'ENOENT',
    'a\0b': 'ERR_INVALID_ARG_VALUE',
  };
  for (let round = 0; round < 2; round++) {
    expect(await printed(sendEach(Object.keys(expected)))).toEqual(Object.values(expected));
    expect(changes()).toEqual([]);
  }
});

test('a stream that is aborted, at once or midway, changes nothing', async () => {
  const changes = prepare();
  const code = `
    const reset = Object.assign(new Error('aborted'), { code: 'ECONNRESET' });
    const midway = (error) => new Readable({
      highWaterMark: 0,
      read() {
        if (this.readableDidRead) this.destroy(error);
        else this.push('half');
      },
    });
    print([
      await send('kept', new Readable().destroy(reset)),
      await send('kept', midway(reset)),
      await send('kept', midway()),
    ]);`;
  for (let round = 0; round < 2; round++) {
    expect(await printed(code)).toEqual(['ECONNRESET', 'ECONNRESET', 'ERR_STREAM_PREMATURE_CLOSE']);
    expect(changes()).toEqual([]);
  }
});

test('a file that cannot be synced replaces nothing', async () => {
  const changes = prepare();
  const failToSync = `
    const handle = await fs.open('kept');
    Object.getPrototypeOf(handle).sync = () => Promise.reject({ code: 'EIO' });
    await handle.close();`;
  expect([await printed(failToSync + sendEach(['kept'])), changes()]).toEqual([['EIO'], []]);
});

test('a kill leaves the old file and a part, which does not hinder the next upload', async () => {
  const changes = prepare();
  const { status } = await run(`
    const stream = new Readable();
    stream[Symbol.asyncIterator] = async function* () {
      yield 'half';
      process.kill(process.pid, 'SIGKILL');
    };
    await receive('kept', stream);`);
  const part = expect.stringMatching(/^\+disk\/real\/\.part-[\w-]+ = half$/);
  expect([status, changes()]).toEqual(['SIGKILL', [part]]);
  expect(await printed(sendEach(['kept']))).toEqual(['ok']);
  expect(changes()).toEqual(['-disk/real/kept = old', part, '+disk/real/kept = new']);
});

test('of three writers at once one wins, and a reader sees only whole files', async () => {
  prepare();
  const before = tree('uploads').length;
  const code = `
    const seen = new Set();
    async function* chunks(letter) {
      for (let count = 0; count < 20; count++) {
        seen.add(await fs.readFile('kept', 'utf8'));
        yield letter;
      }
    }
    const writers = [...'abc'].map((letter) => send('kept', Readable.from(chunks(letter))));
    print([await Promise.all(writers), [...seen]]);`;
  const whole = [...'abc'].map((letter) => letter.repeat(20));
  for (let round = 0; round < 2; round++) {
    const [outcomes, seen] = await printed(code);
    expect(outcomes).toEqual(['ok', 'ok', 'ok']);
    expect(['old', ...whole]).toEqual(expect.arrayContaining(seen));
    expect(whole).toContain(fs.readFileSync('uploads/kept', 'utf8'));
    expect(tree('uploads')).toHaveLength(before);
  }
});
