// Reads a JSON list of links, in array or object form.
import { MAX_LINKS } from '../../links/limits.js';
import { manifestMistake } from '../mistake.js';
import { type Link, type Name, nameOf, quoted } from '../names.js';
import { readJson, unexpected } from './syntax.js';
import { HAS_NUL, lineAndColumn } from './text.js';

const SHAPES =
  'a JSON array, [{ "path": "LINK", "target": "TARGET" }, ...], or object, { "LINK": "TARGET", ... }';
const STATE_FILE = 'A state file opens only with --state';

/** A listing's JSON has these keys too. They are ignored, so that its results can serve as a list. */
const LISTING_KEYS = ['state', 'outside'];
const RESULT_KEYS = ['path', 'target', ...LISTING_KEYS, 'status', 'previous', 'backup', '$schema'];

/** An object that is being read. */
interface Open {
  /** The object form itself, an entry of the array form, or a name that is given in base64. */
  kind: 'map' | 'entry' | 'bytes';
  at: number;
  keys: Set<string>;
  key: string;
  keyAt: number;
  names: Partial<Record<string, Name>>;
}

/** Calls `onLink` as each link is read. An entry of an array may also have names under `moreKeys`. */
export function parseJsonManifest(
  text: string,
  onLink?: (link: Link) => void,
  moreKeys: readonly string[] = [],
): Link[] {
  // Check for NUL-separated pairs first, because their first target may look like a comment.
  if (text.includes('\0')) throw manifestMistake(HAS_NUL);
  const entryKeys = ['path', 'target', ...LISTING_KEYS, ...moreKeys];
  const links: Link[] = [];
  const open: Open[] = [];
  let isArray = false;
  /** Whether a key has been read, and its value has not. */
  let hasKey = false;

  function mistake(cause: string, at: number): Error {
    const entry = isArray && open.length > 0 ? ` (entry ${links.length + 1})` : '';
    return manifestMistake(`${lineAndColumn(text, at)}${entry}: ${cause}`);
  }
  const subject = ({ kind, key } = open[0]): string =>
    kind === 'map' ? `the target of ${quoted(key.slice(0, 200))}` : `"${key}"`;
  function expected(): string {
    if (open.length === 0) return isArray ? 'an object with "path" and "target"' : SHAPES;
    return hasKey ? `${subject()} to be a string` : 'a key in double quotes';
  }
  const misplaced = (at: number): Error => mistake(unexpected(text, at, expected()), at);
  const notBytes = (at: number): Error =>
    mistake(`${subject()} must be a string or { "base64": "..." }`, at);
  // The parser's own strings are slices, which would keep the whole text in memory.
  const stringAt = (at: number, length: number): string =>
    JSON.parse(text.slice(at, at + length)) as string;

  function checked(name: Name, at: number, what?: string): Name {
    const flaw = flawOf(name);
    if (flaw) throw mistake(`${what ?? subject()} ${flaw}`, at);
    return name;
  }

  function add(link: Link, at: number): void {
    if (links.length === MAX_LINKS) throw mistake(`more than ${MAX_LINKS} links`, at);
    links.push(link);
    onLink?.(link);
  }

  function onArrayBegin(at: number): void {
    if (isArray || open.length > 0) throw misplaced(at);
    isArray = true;
  }

  function onObjectBegin(at: number): void {
    const outer = open.at(-1);
    if (outer && (outer.kind !== 'entry' || LISTING_KEYS.includes(outer.key))) throw misplaced(at);
    hasKey = false;
    const kind = outer ? 'bytes' : isArray ? 'entry' : 'map';
    open.push({ kind, at, keys: new Set(), key: '', keyAt: at, names: {} });
  }

  function onObjectProperty(parsed: string, at: number, length: number): void {
    const object = open[open.length - 1];
    const key = object.kind === 'map' ? stringAt(at, length) : parsed;
    if (object.keys.has(key)) throw mistake(`${quoted(key.slice(0, 200))} is given twice`, at);
    if (object.kind === 'bytes' && key !== 'base64') throw notBytes(object.at);
    if (object.kind === 'entry' && !entryKeys.includes(key)) {
      const advice = `The keys are "path" and "target". ${STATE_FILE}`;
      throw mistake(`unknown key ${quoted(key.slice(0, 60))}. ${advice}`, at);
    }
    object.keys.add(key);
    object.key = key;
    object.keyAt = at;
    hasKey = true;
  }

  function onLiteralValue(value: unknown, at: number, length: number): void {
    if (open.length === 0) throw misplaced(at);
    const { kind, key, keyAt, names } = open[open.length - 1];
    if (key === 'symlinkat' && typeof value === 'number') {
      throw manifestMistake(`it is no list. ${STATE_FILE}`);
    }
    if (kind === 'entry' && LISTING_KEYS.includes(key)) return void (hasKey = false);
    if (typeof value !== 'string') throw misplaced(at);
    hasKey = false;
    if (kind === 'entry') {
      names[key] = checked(stringAt(at, length), at);
    } else if (kind === 'bytes') {
      const bytes = Buffer.from(value, 'base64');
      // Node skips invalid base64 characters, so encode the bytes again and compare.
      if (![value, `${value}=`, `${value}==`].includes(bytes.toString('base64'))) {
        throw mistake(`${subject()} is not base64`, at);
      }
      open[0].names[open[0].key] = checked(nameOf(bytes), at);
    } else if (key !== '$schema') {
      const path = checked(key, keyAt, "the link's path");
      add({ path, target: checked(stringAt(at, length), at) }, keyAt);
    }
  }

  function onObjectEnd(end: number): void {
    // The parser also calls this at the end of a file that is cut short, and then reports that.
    if (text[end] !== '}') return;
    const { kind, at, keys, names } = open[open.length - 1];
    if (kind === 'entry') {
      const { path, target } = names;
      if (!path || !target) throw mistake(`"${path ? 'target' : 'path'}" is missing`, at);
      add(moreKeys.length > 0 ? { ...names, target, path } : { target, path }, at);
    } else if (kind === 'bytes') {
      if (keys.size === 0) throw notBytes(at);
    } else if (keys.has('path') && keys.has('target') && [...keys].every(isResultKey)) {
      throw manifestMistake(
        'it is one entry of a list. Put [ ] around it and any others, with commas between them, or for links of these names write "./path"',
      );
    }
    open.pop();
  }

  const visitor = { onArrayBegin, onObjectBegin, onObjectProperty, onLiteralValue, onObjectEnd };
  readJson(text, { ...visitor, expected, mistake });
  return links;
}

const isResultKey = (key: string): boolean => RESULT_KEYS.includes(key);

function flawOf(name: Name): string | undefined {
  if (name.length === 0) return 'is empty';
  if (name.includes('\0')) return 'contains a NUL';
  const isHalf = typeof name === 'string' && /\p{Surrogate}/u.test(name);
  return isHalf ? 'has half a surrogate pair' : undefined;
}
