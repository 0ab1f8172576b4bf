// Runs beside an installed package, on every runtime, and makes links in the working directory.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import * as imported from 'symlinkat';

const required = createRequire(import.meta.url)('symlinkat');
for (const name of Object.keys(required)) assert.equal(imported[name], required[name]);

const handle = await fs.promises.open('.');
await imported.symlinkat('t', handle, 'imported');
required.symlinkatSync('t', handle.fd, 'required');
await handle.close();
assert.equal(await imported.readlinkat(imported.AT_FDCWD, 'required'), 't');

const dir = await imported.openDirectory('.', { beneath: true });
const links = ['a/l', 'b/l', 'imported'].map((path) => ({ path, target: 'u' }));
await imported.ensureSymlinks(links, { dir, parents: true, relative: true, replace: true });
await assert.rejects(imported.symlinkat('t', dir, '../escaped'), imported.PathEscapeError);
assert.equal((await imported.listSymlinks('.', { dir })).length, 4);
await imported.updateSymlinks([], [{ path: 'gone', target: 't' }], { dir });
await imported.updateSymlinks([{ path: 'gone', target: 't' }], [], { dir });
if (process.versions.deno) {
  assert.throws(() => imported.confinedFs(dir), { code: 'ENOTSUP' });
} else {
  const confined = imported.confinedFs(dir).promises;
  await confined.writeFile('file', 'text');
  await confined.chmod('file', 0o600);
  const file = await confined.open('file');
  assert.equal(await file.readFile('utf8'), 'text');
  await file.close();
  assert.deepEqual(await confined.stat('file'), await fs.promises.stat('file'));
  await confined.rm('file');
}
await dir.close();
