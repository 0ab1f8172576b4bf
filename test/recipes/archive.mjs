// Runs the recipe "Extract an untrusted archive" as a user who has installed tar-stream.
import fs from 'node:fs';
import { checkout } from '../support/manual.mjs';
import { asUser } from '../support/user.mjs';
import { recipe, succeeds } from './untidy.mjs';

const [SCRIPT] = recipe('Extract an untrusted archive', 'js');

/** Prints the files and directories that the script has left open. */
const REPORT_LEAKS = `
  import * as leaks from 'node:fs';
  const openEntries = () => [...Array(256).keys()].filter((fd) => {
    try {
      const status = leaks.fstatSync(fd);
      return status.isFile() || status.isDirectory() || status.isSymbolicLink();
    } catch {
      return false;
    }
  });
  const openAtStart = openEntries();
  process.on('exit', () => {
    const left = () => openEntries().filter((fd) => !openAtStart.includes(fd));
    // A stream that has reached its end may still be closing its file on another thread.
    for (let tries = 0; tries < 200 && left().length > 0; tries++) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
    for (const fd of left()) console.log('left open:', fd);
  });`;

/** The checkout may be closed to the user, so packages are copied. Node loads no `bare-*`. */
function install(name, folder) {
  const source = `${checkout}node_modules/${name}`;
  fs.cpSync(source, `${folder}/${name}`, { recursive: true });
  const { dependencies = {} } = JSON.parse(fs.readFileSync(`${source}/package.json`, 'utf8'));
  for (const each of Object.keys(dependencies)) {
    if (!each.startsWith('bare-')) install(each, folder);
  }
}

export function extractor() {
  const user = asUser();
  let installed = false;
  return async () => {
    if (!installed) {
      const node = await succeeds(user('command -v node'));
      install('tar-stream', node.replace(/bin\/node\n$/, 'node_modules'));
      installed = true;
    }
    return user(`${REPORT_LEAKS}\n${SCRIPT}`, { module: true });
  };
}
