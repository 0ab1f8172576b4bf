import assert from 'node:assert';
import fs from 'node:fs';
import v8 from 'node:v8';
import { Worker } from 'node:worker_threads';
import * as library from './library.mjs';
import * as trees from './tree.mjs';

const NOBODY = 65534;
const { source, mode, data, unprivileged } = v8.deserialize(fs.readFileSync(0));
if (unprivileged && process.getuid() === 0) {
  process.setgroups([]);
  process.setgid(NOBODY);
  process.setuid(NOBODY);
}

const entry = JSON.stringify(`${import.meta.dirname}/../../dist/index.js`);

/** Runs `body(lib, threads)` in a Worker. */
const startWorker = (body, workerData) =>
  new Worker(`(${body})(require(${entry}), require('node:worker_threads'))`, {
    eval: true,
    workerData,
  });

const before = library.openEntries();
const body = (0, eval)(`(${source})`);
const api = library.apiFor(mode);
const result = await body({ ...library, ...trees, api, data, fs, startWorker });
assert.deepEqual(library.openEntries(), before, 'a descriptor leaked');
process.stdout.write(v8.serialize(result));
