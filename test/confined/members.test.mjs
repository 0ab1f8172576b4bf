// What `confinedFs` does that a comparison with node:fs cannot show.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, test, vi } from 'vitest';
import { KERNELS } from '../directory/confined.mjs';
import { inChild } from '../support/child.mjs';
import { codeOf, errorOf, lib, withDirectory } from '../support/library.mjs';
import { notOnMac, pretendsMac } from '../support/mounted.mjs';
import { plant, tree } from '../support/tree.mjs';

const toClose = [];
afterEach(async () => {
  vi.restoreAllMocks();
  for (const each of toClose.splice(0)) await each.close();
});

function open(path = '.', options = { beneath: true }) {
  const dir = lib.openDirectorySync(path, options);
  toClose.push(dir);
  return lib.confinedFs(dir);
}
const thrownBy = (action) => errorOf((async () => action())());

test('only a confined Directory will do, and its members fail once it is closed', async () => {
  await withDirectory('.', {}, async (free) => {
    for (const given of [free, free.fd, '.', undefined, { beneath: true, fd: free.fd }]) {
      expect((await thrownBy(() => lib.confinedFs(given))).code).toBe('ERR_INVALID_ARG_VALUE');
    }
  });
  const { promises, mkdirSync } = await withDirectory('.', { beneath: true }, lib.confinedFs);
  expect(await codeOf(promises.writeFile('f', ''))).toBe('EBADF');
  expect([(await thrownBy(() => mkdirSync('d'))).code, tree()]).toEqual(['EBADF', []]);
});

test('spread over node:fs, it leaves no function that takes a path', async () => {
  plant(['in/', 'f']);
  const confined = open('in');
  const functionsOf = (object) =>
    Object.keys(object).filter(
      (name) => !name.endsWith('_OK') && typeof object[name] === 'function',
    );
  const spread = { ...confined };
  const same = functionsOf(fs).filter((name) => (spread[name] ?? fs[name]) === fs[name]);
  expect(same.join(' ')).toMatch(/^((close|readv?|writev?|f[a-z]+)(Sync)? ?){24}$/);
  const promises = { ...fs.promises, ...confined.promises };
  expect(functionsOf(fs.promises).filter((name) => promises[name] === fs.promises[name])).toEqual(
    [],
  );
  const refusals = [
    promises.cp('f', 'g'),
    promises.opendir('.'),
    (async () => promises.watch('.'))(),
    (async () => spread.cpSync('f', 'g'))(),
    (async () => new spread.ReadStream('f'))(),
    new Promise((_, fail) => spread.statfs('.', fail)),
  ];
  expect(await Promise.all(refusals.map(codeOf))).toEqual(refusals.map(() => 'ENOTSUP'));
});

test('results are of the classes of node:fs', async () => {
  plant(['f = text']);
  const confined = open();
  const [handle, own] = [await confined.promises.open('f'), await fs.promises.open('f')];
  expect([handle.constructor, await handle.readFile('utf8')]).toEqual([own.constructor, 'text']);
  await Promise.all([handle.close(), own.close()]);
  for (const options of [{}, { bigint: true }]) {
    const [ours, theirs] = [confined, fs].map((each) => each.statSync('f', options));
    // The imitation of a Mac has no birth time.
    if (pretendsMac) expect(ours.constructor).toBe(theirs.constructor);
    else expect(ours).toStrictEqual(theirs);
  }
  expect(confined.readdirSync('.', { withFileTypes: true })[0]).toBeInstanceOf(confined.Dirent);
  const streams = [confined.createReadStream('f'), confined.createWriteStream('g')];
  await pipeline(streams);
  expect(streams.map(({ constructor }) => constructor)).toEqual([fs.ReadStream, fs.WriteStream]);
  await confined.promises.writeFile('h', Readable.from(['a', 'b']), { flush: true });
  expect(tree()).toEqual(['f = text', 'g = text', 'h = ab']);
});

test('an error has the fields that Node gives, and the paths as they were given', async () => {
  const [confined, from] = [open(), `${process.cwd()}/gone`];
  for (const [name, ...args] of [
    ['rename', from, Buffer.from('to')],
    ['readFile', 'gone'],
    ['readdir', from],
  ]) {
    const [ours, theirs] = await Promise.all(
      [confined, fs].map(({ promises }) => errorOf(promises[name](...args))),
    );
    expect(ours).toBeInstanceOf(lib.NotFoundError);
    expect(ours).toMatchObject({ ...theirs, message: theirs.message });
  }
  expect(await errorOf(confined.promises.stat('../x'))).toBeInstanceOf(lib.PathEscapeError);
});

test.each([
  ['writeFile', 'f', 5],
  ['writeFile', 'f', 'new', 'utf9'],
  ['writeFile', 'f', 'new', { flag: 'z' }],
  ['writeFile', 'f', 'new', { flush: 'yes' }],
  ['writeFile', 'f', 'new', { signal: AbortSignal.abort() }],
  ['readFile', 'f', { signal: AbortSignal.abort() }],
  ['rm', 'f', { force: 1 }],
  ['chmod', 'f'],
  ['chown', 'f', 'root', 0],
  ['utimes', 'f', {}, 0],
  ['truncate', 'f', '1'],
  ['rename', 'f', 'a\0b'],
  ['copyFile', 'f', 'g', 8],
])('promises.%s(%j, %j, %j) fails as in Node, and changes nothing', async (name, ...args) => {
  plant(['f = old']);
  const ours = await codeOf(open().promises[name](...args));
  expect(tree()).toEqual(['f = old']);
  expect([ours, ours === 'ok']).toEqual([await codeOf(fs.promises[name](...args)), false]);
});

test('an absolute path works by the given or the real path of the directory, by whole names', async () => {
  plant(['real/sub/f = text', 'really/f', 'real/ly/f', 'given -> real']);
  const [here, confined] = [process.cwd(), open('given')];
  for (const path of [
    `${here}/given/sub/f`,
    `${here}//real/./sub/f`,
    pathToFileURL('real/sub/f'),
  ]) {
    expect(confined.readFileSync(path, 'utf8')).toBe('text');
  }
  expect(confined.existsSync(`${here}/really/f`)).toBe(false);
  expect(() => confined.realpathSync('/sub')).toThrow('EXDEV');
  fs.renameSync('real', 'moved');
  expect(confined.readFileSync(confined.realpathSync('sub/f'), 'utf8')).toBe('text');
  await withDirectory('moved', {}, (dir) => {
    const below = open('sub', { dir, beneath: true });
    expect([`${here}/moved/sub/f`, `${here}/sub/f`].map(below.existsSync)).toEqual([true, false]);
  });
});

test('a FIFO or a socket is refused at once, by whatever opens a file', async () => {
  plant(['f = text', 'l -> fifo']);
  execFileSync('mkfifo', ['fifo']);
  const server = createServer().listen('socket');
  toClose.push(server);
  await once(server, 'listening');
  const { promises, createReadStream } = open();
  const calls = ['fifo', 'l', 'socket'].flatMap((path) => [
    promises.readFile(path),
    promises.writeFile(path, ''),
    promises.open(path, 'r+'),
    promises.truncate(path),
    promises.copyFile(path, 'f'),
    promises.copyFile('f', path),
    createReadStream(path).toArray(),
    open('/dev').promises.readFile('null'),
  ]);
  expect(await Promise.all(calls.map(codeOf))).toEqual(calls.map(() => 'ENXIO'));
  expect(fs.readFileSync('f', 'utf8')).toBe('text');
});

test.each(['openat2', 'ENOSYS'])('a FIFO is not even opened, %s', async (kernel) => {
  execFileSync('mkfifo', ['fifo']);
  const body = ({ codeOf, fs, lib, withDirectory }) =>
    withDirectory('.', { beneath: true }, async (dir) => {
      // This open ends only once a writer has had the FIFO open.
      const reading = fs.promises.open('fifo');
      let wasOpened = false;
      reading.then(() => (wasOpened = true));
      const { promises } = lib.confinedFs(dir);
      for (let round = 0; round < 50; round++) await codeOf(promises.writeFile('fifo', ''));
      const verdict = wasOpened;
      const writer = await fs.promises.open('fifo', 'r+');
      await Promise.all([(await reading).close(), writer.close()]);
      return verdict;
    });
  expect(await inChild(body, { faults: KERNELS[kernel] })).toBe(false);
});

test('a FIFO that is swapped in after the look is refused too', async () => {
  notOnMac('stages a race at openat2');
  const body = ({ codeOf, lib, withDirectory }) =>
    withDirectory('.', { beneath: true }, (dir) =>
      codeOf(lib.confinedFs(dir).promises.readFile('f')),
    );
  plant(['f']);
  expect(await inChild(body, { faults: ['openat2@2!rm f; mkfifo f'] })).toBe('ENXIO');
});

test('rm and readdir enter no link, and rm refuses the directory itself', async () => {
  plant(['d/l -> ../kept', 'd/e/f', 'kept/f', 'l -> kept']);
  const { promises } = open();
  const recursive = { recursive: true };
  expect(await promises.readdir('d', recursive)).toEqual(['e', 'l', 'e/f']);
  for (const path of ['.', 'd/.', 'd/..', 'd/e/../', process.cwd()]) {
    expect(await codeOf(promises.rm(path, { ...recursive, force: true }))).toBe('EINVAL');
  }
  expect(await codeOf(promises.rm('.'))).toBe('EINVAL');
  expect(await codeOf(promises.rm('l/', recursive))).toBe('ENOTDIR');
  await promises.rm('d', recursive);
  expect(tree()).toEqual(['kept/f', 'l -> kept']);
});

test('rm stops if a directory is moved away under it, and removes nothing beside the new place', async () => {
  plant(['in/d/a/f', 'in/d/b/f', 'out/a/kept', 'out/b/kept']);
  const body = ({ codeOf, lib, withDirectory }) =>
    withDirectory('in', { beneath: true }, (dir) =>
      codeOf(lib.confinedFs(dir).promises.rm('d', { recursive: true })),
    );
  const faults = ['unlinkat@4!mv in/d/a out/a2; mv in/d/b out/b2'];
  expect(await inChild(body, { faults })).toBe('EBUSY');
  expect(tree('out')).toEqual(expect.arrayContaining(['a/kept', 'b/kept']));
});

test('a recursive mkdir follows no link out once it has made a parent', async () => {
  plant(['in/way -> ../out', 'out/']);
  const made = open('in').promises.mkdir('new/../way/a/b', { recursive: true });
  expect([await codeOf(made), tree('out')]).toEqual(['EXDEV', []]);
});

test('a copy that cannot be made leaves the destination as it was', async () => {
  plant(['d/', 'f = old', 'g = new', 'l -> f']);
  const { promises, constants } = open();
  expect(await codeOf(promises.copyFile('d', 'f'))).toBe('EISDIR');
  expect(await codeOf(promises.copyFile('g', 'f', constants.COPYFILE_FICLONE_FORCE))).toBe(
    'ENOTSUP',
  );
  await promises.copyFile('l', 'f');
  expect(fs.readFileSync('f', 'utf8')).toBe('old');
});

test('a read that fails is an error, and no short file', async () => {
  plant(['d/']);
  expect(await codeOf(open().promises.readFile('d'))).toBe('EISDIR');
});

test('inherited options count, so that no file is emptied by surprise', async () => {
  plant(['f = old']);
  const { promises, createWriteStream } = open();
  expect(await codeOf(promises.writeFile('f', '', Object.create({ flag: 'wx' })))).toBe('EEXIST');
  await pipeline([' new'], createWriteStream('f', Object.create({ flags: 'a' })));
  expect(tree()).toEqual(['f = old new']);
});

test('a stream stays confined if its class opens files itself, as that of graceful-fs does', async () => {
  plant(['in/f = text', 'secret = secret']);
  class Graceful extends fs.ReadStream {
    open() {
      this.emit('open', (this.fd = fs.openSync(this.path)));
    }
  }
  vi.spyOn(fs, 'createReadStream').mockImplementation((...args) => new Graceful(...args));
  const { createReadStream } = open('in');
  expect(await codeOf(createReadStream(`${process.cwd()}/secret`).toArray())).toBe('EXDEV');
  expect(await createReadStream('f', 'utf8').toArray()).toEqual(['text']);
});

test('a look-alike of a FileHandle or of a URL is no way out', async () => {
  plant(['in/', 'secret = secret']);
  const { promises } = open('in');
  const url = { href: 'x', protocol: 'file:', hostname: '' };
  const handle = { ...url, pathname: `${process.cwd()}/secret`, fd: 0, datasync() {} };
  await errorOf((async () => promises.readFile(handle))());
  // The low byte of this letter is a slash.
  await errorOf(promises.stat({ ...url, pathname: ['..\u012fsecret'] }));
  const real = await promises.open('f', 'w+');
  await promises.writeFile(real, 'text').finally(() => real.close());
  expect(tree('in')).toEqual(['f = text']);
});

test('an invalid Date, as from a damaged archive, goes to the callback', async () => {
  plant(['f']);
  const error = await new Promise((done) => open().utimes('f', new Date(NaN), 0, done));
  expect(error.code).toBe('EINVAL');
});

const SWAP = 'mv in/d in/aside; ln -s ../out in/d';

test.each([
  ['rm', ['d', { recursive: true }], [`unlinkat@1!${SWAP}`, 'unlinkat@1=ENOTEMPTY']],
  ['readdir', ['.', { recursive: true }], [`getdents64@2!${SWAP}`]],
  ['chmod', ['d', 0o777], [`fchmodat2@1!${SWAP}`, 'fchmodat2@1=ENOSYS']],
  ['access', ['d', 4], [`faccessat2@1!${SWAP}`, 'faccessat2@1=ENOSYS']],
])('%s follows no link that is swapped in at the last moment', async (name, args, faults) => {
  notOnMac('stages a race at calls that only Linux has');
  plant(['in/d/f', 'out/hidden']);
  fs.chmodSync('out', 0o755);
  const body = ({ data: { name, args }, fs, lib, withDirectory }) =>
    withDirectory('in', { beneath: true }, async (dir) => {
      fs.writeFileSync('armed', '');
      const call = lib.confinedFs(dir).promises[name](...args);
      return String(await call.catch(({ code }) => code).finally(() => fs.rmSync('armed')));
    });
  const env = { ...process.env, FAULTS_WHILE: 'armed' };
  expect(await inChild(body, { faults, env, data: { name, args } })).toMatch(/^(ENOTDIR|ELOOP|d)$/);
  expect([tree('out'), fs.statSync('out').mode & 0o777]).toEqual([['hidden'], 0o755]);
});
