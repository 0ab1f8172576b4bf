// Checks the caller's links one by one, and turns each into an entry whose names are bytes.
import { checkPath, invalidType, outOfRange } from '../../arguments/checks.js';
import { toByteString } from '../../kernel/bytes.js';
import type { Task } from '../../kernel/drivers.js';
import { sizeOfCopy } from '../heap.js';
import type { Watch } from '../watch.js';
import { MAX_LINKS } from '../limits.js';
import type { BatchOptions, LinkSpec } from '../types.js';
import type { Entry, LinkList } from './model.js';

const LINKS_PER_TURN = 16_384;
/** The heap is checked more often than turns are taken, as each link can add 8 KB. */
const LINKS_PER_CHECK = 256;
// eslint-disable-next-line no-control-regex -- matches NUL and all that is not ASCII
const NEEDS_A_CLOSER_LOOK = /[^\x01-\x7f]/;

/** An argument that lists links, with its name for messages. */
export interface GivenList {
  name: string;
  specs: Iterable<LinkSpec>;
  /** Is called for each entry that has a key of an option, with the entry's name for messages. */
  onOptions?: (spec: BatchOptions, name: string) => void;
}

const tooMany = (name: string, count: number): Error =>
  outOfRange(name, `no more than ${MAX_LINKS} links`, count);

/**
 * Checks that `specs` can be iterated. An array is copied, holes included, because a long array is
 * read over several turns and the caller could change it meanwhile.
 */
export function givenList(specs: Iterable<LinkSpec>, name: string): GivenList {
  if (typeof specs !== 'object' || typeof specs?.[Symbol.iterator] !== 'function') {
    throw invalidType(name, 'an iterable of { target, path }', specs);
  }
  if (!Array.isArray(specs)) return { name, specs };
  if (specs.length > MAX_LINKS) throw tooMany(name, specs.length);
  return { name, specs: [...(specs as LinkSpec[])] };
}

export function* readInto(
  list: LinkList,
  { name, specs, onOptions }: GivenList,
  watch: Watch,
): Task<void> {
  for (const spec of specs as Iterable<LinkSpec & BatchOptions>) {
    const { index } = add(list, spec, name);
    if (onOptions && setsOption(spec)) onOptions(spec, `${name}[${index}]`);
    const { length } = list.entries;
    if (length % LINKS_PER_TURN === 0) yield;
    if (length % LINKS_PER_CHECK === 0) watch.check();
  }
}

function add(list: LinkList, spec: LinkSpec, name: string): Entry {
  const index = list.entries.length;
  if (index === MAX_LINKS) throw tooMany(name, index + 1);
  if (typeof spec !== 'object' || spec === null) {
    throw invalidType(`${name}[${index}]`, 'an object with a target and a path', spec);
  }
  const { target, path } = spec;
  list.specs?.push(spec);
  if (isPlain(target) && isPlain(path)) return list.add(index, path, path, target);
  const targetBytes = toByteString(checkPath(target, `${name}[${index}].target`));
  const pathBytes = toByteString(checkPath(path, `${name}[${index}].path`));
  list.bytes += sizeOfCopy(path, pathBytes) + sizeOfCopy(target, targetBytes);
  return list.add(index, path, pathBytes, targetBytes);
}

/** This runs for every entry, so it spells out the options: a loop is much slower. */
const setsOption = (spec: BatchOptions): boolean =>
  (spec.dir ??
    spec.replace ??
    spec.backup ??
    spec.parents ??
    spec.relative ??
    spec.durable ??
    spec.dryRun ??
    spec.mustExist ??
    spec.contained ??
    spec.owner ??
    spec.encoding ??
    spec.ordered ??
    spec.signal ??
    spec.onProgress) !== undefined;

const isPlain = (path: unknown): path is string =>
  typeof path === 'string' && !NEEDS_A_CLOSER_LOOK.test(path);
