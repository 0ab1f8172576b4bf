// Builds archives, and runs the recipe "Extract an untrusted archive" as a user who has tar-fs.
import fs from 'node:fs';
import { buffer } from 'node:stream/consumers';
import tar from 'tar-stream';
import { checkout } from '../support/manual.mjs';
import { asUser } from '../support/user.mjs';
import { recipe, succeeds } from './untidy.mjs';

export const [SCRIPT] = recipe('Extract an untrusted archive', 'js');

export const file = (name, text = 'new', mode = 0o644) => ({ name, text, mode });
export const link = (name, linkname) => ({ name, linkname, type: 'symlink' });
export const hardLink = (name, linkname) => ({ name, linkname, type: 'link' });
export const directory = (name) => ({ name, type: 'directory' });

export function pack(...entries) {
  const archive = tar.pack();
  for (const { text, ...header } of entries) archive.entry(header, text);
  archive.finalize();
  return buffer(archive);
}

/** Overwrites a part of the first header, to get what no packer writes, and mends its checksum. */
export function patch(archive, offset, text) {
  archive.write(text, offset, 'latin1');
  archive.fill(' ', 148, 156);
  const sum = archive.subarray(0, 512).reduce((total, byte) => total + byte);
  archive.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return archive;
}

/** The checkout may be closed to the user, so packages are copied. Node loads no `bare-*`. */
function install(name, folder) {
  const source = `${checkout}node_modules/${name}`;
  fs.cpSync(source, `${folder}/${name}`, { recursive: true });
  const { dependencies = {} } = JSON.parse(fs.readFileSync(`${source}/package.json`, 'utf8'));
  for (const each of Object.keys(dependencies)) {
    if (!each.startsWith('bare-')) install(each, folder);
  }
}

/** Calls the recipe's function for each job. A descriptor that stays open fails the process. */
const caller = (jobs) => `
  import { fstatSync } from 'node:fs';
  const countOpen = () => [...Array(256).keys()].filter((fd) => {
    try {
      return fstatSync(fd).isFile() || fstatSync(fd).isDirectory();
    } catch {
      return false;
    }
  }).length;
  const openAtStart = countOpen();
  const outcomes = [];
  for (const job of ${JSON.stringify(jobs)}) {
    outcomes.push(await extract(...job).then(() => 'ok', (error) => error.message));
  }
  if (countOpen() !== openAtStart) throw new Error('a descriptor was left open');
  console.log(JSON.stringify(outcomes));`;

/** Gives `extract(jobs)`, which gives 'ok' or a message for each `[archive, destination]`. */
export function extractor() {
  const user = asUser();
  let installed = false;
  return async (jobs, script = SCRIPT) => {
    if (!installed) {
      const node = await succeeds(user('command -v node'));
      install('tar-fs', node.replace(/bin\/node\n$/, 'node_modules'));
      installed = true;
    }
    return JSON.parse(await succeeds(user(script + caller(jobs), { module: true })));
  };
}
