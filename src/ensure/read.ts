import { checkPath, invalidType, outOfRange, type PathLike } from '../arguments.js';
import { PATH_MAX } from '../kernel/addon.js';
import { type ByteString, toByteString } from '../kernel/bytes.js';
import { namesDirectory, nameStart } from '../kernel/path.js';
import type { Task } from '../kernel/program.js';
import type { Batch } from './batch.js';
import { Folder, Link } from './model.js';
import type { LinkSpec } from './types.js';

const MAX_LINKS = 2_000_000;
// eslint-disable-next-line no-control-regex -- matches NUL and all that is not ASCII
const NEEDS_A_CLOSER_LOOK = /[^\x01-\x7f]/;

const tooMany = (count: number): Error =>
  outOfRange('links', `no more than ${MAX_LINKS} links`, count);

/** Checks that `links` can be iterated. An array is copied, holes and all, as a long one is read over time. */
export function checkLinks(links: Iterable<LinkSpec>): Iterable<LinkSpec> {
  if (typeof links !== 'object' || typeof links?.[Symbol.iterator] !== 'function') {
    throw invalidType('links', 'an iterable of { target, path }', links);
  }
  if (!Array.isArray(links)) return links;
  if (links.length > MAX_LINKS) throw tooMany(links.length);
  return [...(links as LinkSpec[])];
}

function bytesOf(value: PathLike, index: number, key: string): ByteString {
  if (typeof value === 'string' && !NEEDS_A_CLOSER_LOOK.test(value)) return value;
  return toByteString(checkPath(value, `links[${index}].${key}`));
}

interface Reading {
  batch: Batch;
  folders: Map<ByteString, Folder>;
}

/** Checks each entry and files it under its folder. */
export function* readLinks(batch: Batch, specs: Iterable<LinkSpec>): Task<void> {
  const reading: Reading = { batch, folders: new Map() };
  if (Array.isArray(specs)) return yield* batch.pace.each(specs as LinkSpec[], addLink, reading);
  for (const spec of specs) {
    addLink(spec, reading);
    if (batch.pace.spent(1)) {
      yield;
      if (batch.stopped) return;
    }
  }
}

function addLink(spec: LinkSpec, { batch, folders }: Reading): void {
  const index = batch.links.length;
  if (index === MAX_LINKS) throw tooMany(index + 1);
  if (typeof spec !== 'object' || spec === null) {
    throw invalidType(`links[${index}]`, 'an object with a target and a path', spec);
  }
  const target = bytesOf(spec.target, index, 'target');
  const givenPath = spec.path;
  const path = bytesOf(givenPath, index, 'path');
  const start = nameStart(path, path.length);

  if (path.length >= PATH_MAX || (path.length - start <= 2 && namesDirectory(path.slice(start)))) {
    const link = new Link(index, givenPath, target, new Folder(''), path);
    batch.misnamed.push(link);
    batch.links.push(link);
    return;
  }
  const parent = path.slice(0, start);
  let folder = folders.get(parent);
  if (folder === undefined) {
    folders.set(parent, (folder = new Folder(parent)));
    batch.folders.push(folder);
  }
  const link = new Link(index, givenPath, target, folder, path);
  // A first push would reserve room for 17, and many folders have one link.
  if (folder.links.length === 0) folder.links = [link];
  else folder.links.push(link);
  batch.links.push(link);
}
