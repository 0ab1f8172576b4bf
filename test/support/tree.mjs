// A tree is a list of entries: 'dir/', 'file', 'file = content' or 'link -> target'.
// Each character stands for one byte.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { needName } from './machine.mjs';

export const bytes = (text) => Buffer.from(text, 'latin1');

export function plant(entries, root = '.') {
  fs.mkdirSync(root, { recursive: true });
  for (const entry of entries) {
    const [, name, separator, rest = ''] = /^(.*?)(?:( -> | = )(.*))?$/s.exec(entry);
    needName(bytes(name));
    const path = `${root}/${name}`;
    fs.mkdirSync(bytes(name.endsWith('/') ? path : dirname(path)), { recursive: true });
    if (separator === ' -> ') fs.symlinkSync(bytes(rest), bytes(path));
    else if (!name.endsWith('/')) fs.writeFileSync(bytes(path), rest);
  }
}

/** The sorted entries under `root`. A directory is listed only if it is empty. */
export function tree(root = '.', prefix = '') {
  const entries = fs.readdirSync(bytes(root), 'latin1').flatMap((name) => {
    const path = bytes(`${root}/${name}`);
    const status = fs.lstatSync(path);
    if (status.isSymbolicLink()) return `${prefix}${name} -> ${fs.readlinkSync(path, 'latin1')}`;
    if (status.isDirectory()) return tree(`${root}/${name}`, `${prefix}${name}/`);
    const content = status.isFile() ? fs.readFileSync(path, 'latin1') : '';
    return prefix + name + (content && ` = ${content}`);
  });
  return entries.length === 0 && prefix ? [prefix] : entries.sort();
}

export function replant(entries, root) {
  fs.rmSync(root, { recursive: true, force: true });
  plant(entries, root);
}

/** Turns 'link -> target' entries into a batch. */
export const specs = (...entries) =>
  entries.map((entry) => {
    const [path, target] = entry.split(' -> ');
    return { path, target };
  });
