import { JsonReader } from './json-reader.js';
import { NUL_SEPARATED } from './text.js';
import { manifestMistake } from '../mistake.js';
import { MAX_LINKS } from '../../links/limits.js';
import { type Link, type Name, nameOf, quoted } from '../names.js';

const SHAPES =
  'a JSON array, [{ "path": "LINK", "target": "TARGET" }, ...], or object, { "LINK": "TARGET", ... }';

const KEYS: string[] = ['path', 'target'];
/**
 * The other keys of a listing's JSON. They are ignored, so that its results can serve as a list.
 */
const LISTING_KEYS = ['state', 'outside'];

const isKeyOfEntry = (key: string): boolean =>
  [...KEYS, ...LISTING_KEYS, 'status', 'previous', 'backup'].includes(key);

const STATE_FILE = 'A state file opens only with --state';

/**
 * Parses a JSON list of links, in array or object form. Calls `onLink` as each link is read. An
 * entry of an array may also have names under `moreKeys`.
 */
export const parseJsonManifest = (
  text: string,
  onLink?: (link: Link) => void,
  moreKeys: readonly string[] = [],
): Link[] => new Parser(text, [...KEYS, ...moreKeys], onLink).manifest();

class Parser extends JsonReader {
  private readonly links: Link[] = [];

  constructor(
    text: string,
    private readonly keys: string[],
    private readonly onLink?: (link: Link) => void,
  ) {
    super(text);
  }

  manifest(): Link[] {
    // Check for NUL-separated pairs first, because their first target may look like a comment.
    if (!/^\s*\[/.test(this.text) && this.text.includes('\0')) throw manifestMistake(NUL_SEPARATED);
    const first = this.peek();
    if (first !== '[' && first !== '{') throw this.unexpected(SHAPES);
    this.at++;
    if (first === '[') this.list(']', () => this.add(() => this.link()));
    else this.map();
    if (this.peek() !== undefined) {
      throw this.unexpected(`nothing after the ${first === '[' ? 'array' : 'object'}`);
    }
    return this.links;
  }

  private add(read: () => Link): void {
    if (this.links.length === MAX_LINKS) throw this.mistake(`more than ${MAX_LINKS} links`);
    this.entry = this.links.length + 1;
    const link = read();
    this.links.push(link);
    this.onLink?.(link);
    this.entry = undefined;
  }

  private map(): void {
    const keys = new Set<string>();
    this.list('}', () => {
      const [key, start] = this.string("a link's path in double quotes");
      if (keys.has(key)) throw this.mistake(`${quoted(key.slice(0, 200))} is given twice`, start);
      keys.add(key);
      this.expect(':', "':'");
      if (key === 'symlinkat' && /\d/.test(this.peek() ?? '')) {
        throw manifestMistake(`it is no list. ${STATE_FILE}`);
      }
      if (key === '$schema') return void this.string('"$schema" to be a string');
      this.add(() => ({
        path: this.checked("the link's path", key, start),
        target: this.checked(
          'the target',
          ...this.string(`the target of ${quoted(key.slice(0, 200))} to be a string`),
        ),
      }));
    });
    if (this.peek() === '{') {
      throw manifestMistake(
        'it is JSON Lines. Put a comma after each line, and [ ] around them all',
      );
    }
    keys.delete('$schema');
    if (keys.has('path') && keys.has('target') && [...keys].every(isKeyOfEntry)) {
      throw manifestMistake(
        'it is one entry of a list. Put [ ] around it, or for links of these names write "./path"',
      );
    }
  }

  private link(): Link {
    const link: Partial<Record<string, Name>> = {};
    this.expect('{', 'an object with "path" and "target"');
    const start = this.at - 1;
    this.list('}', () => {
      const key = this.key(link);
      this.expect(':', "':'");
      if (key) link[key] = this.name(`"${key}"`);
      else this.skipWordOrString('a string, true, false or null');
    });
    const { target, path } = link;
    if (target !== undefined && path !== undefined) {
      return this.keys.length > KEYS.length ? { ...link, target, path } : { target, path };
    }
    throw this.mistake(`"${path === undefined ? 'path' : 'target'}" is missing`, start);
  }

  /** Returns undefined for a key that is to be ignored. */
  private key(link: object): string | undefined {
    const [key, start] = this.string('a key in double quotes');
    if (LISTING_KEYS.includes(key)) return undefined;
    if (this.keys.includes(key)) {
      if (key in link) throw this.mistake(`"${key}" is given twice`, start);
      return key;
    }
    const meant = this.keys.find((known) => known.toLowerCase() === key.trim().toLowerCase());
    const advice = meant ? `Write "${meant}"` : `The keys are "path" and "target". ${STATE_FILE}`;
    throw this.mistake(`unknown key ${quoted(key.slice(0, 60))}. ${advice}`, start);
  }

  private name(what: string): Name {
    if (this.peek() !== '{') return this.checked(what, ...this.string(`${what} to be a string`));
    const start = this.at++;
    const shape = `${what} must be a string or { "base64": "..." }`;
    let name: Name | undefined;
    this.list('}', () => {
      const [key] = this.string('"base64"');
      if (key !== 'base64' || name !== undefined) throw this.mistake(shape, start);
      this.expect(':', "':'");
      const [text, at] = this.string('"base64" to be a string');
      const bytes = Buffer.from(text, 'base64');
      // Node skips invalid base64 characters, so encode the bytes again and compare.
      if (![text, `${text}=`, `${text}==`].includes(bytes.toString('base64'))) {
        throw this.mistake(`${what} is not base64`, at);
      }
      name = this.checked(what, nameOf(bytes), at);
    });
    if (name === undefined) throw this.mistake(shape, start);
    return name;
  }

  private checked(what: string, name: Name, start: number): Name {
    if (name.length === 0) throw this.mistake(`${what} is empty`, start);
    if (name.includes('\0')) throw this.mistake(`${what} contains a NUL`, start);
    if (typeof name === 'string' && /\p{Surrogate}/u.test(name)) {
      throw this.mistake(`${what} has half a surrogate pair`, start);
    }
    return name;
  }
}
