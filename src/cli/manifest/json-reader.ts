// Reads the tokens of JSON, and allows comments and trailing commas. JSON.parse would not do: it
// cannot say where a wrong entry is, it silently keeps the last of two equal keys, and it can fill
// the heap before any limit is checked.
import { lineAndColumn } from './text.js';
import { manifestMistake } from '../mistake.js';
import { quoted } from '../names.js';

const SPACE = /[ \t\r\n]*/y;
const LINE = /[^\r\n]*/y;
// eslint-disable-next-line no-control-regex -- JSON forbids these in a string
const STRING_STOP = /["\\\0-\x1f]/g;
const ESCAPE = /\\(["\\/bfnrt]|u[\da-fA-F]{4})/y;
const WORD = /true|false|null|/y;
const CONFLICT_MARKER = /^([<=>|])\1{6}/;

export class JsonReader {
  at = 0;
  /** The number of the entry being read, counted from one. */
  entry: number | undefined;

  constructor(readonly text: string) {}

  /** Skips white space and comments, and returns the next character. */
  peek(): string | undefined {
    const { text } = this;
    for (this.skip(SPACE); text[this.at] === '/'; this.skip(SPACE)) {
      if (text[this.at + 1] === '/') {
        this.skip(LINE);
      } else if (text[this.at + 1] === '*') {
        const end = text.indexOf('*/', this.at + 2);
        if (end < 0) throw this.mistake('the comment is not closed');
        this.at = end + 2;
      } else {
        break;
      }
    }
    return text[this.at];
  }

  private skip(pattern: RegExp): void {
    pattern.lastIndex = this.at;
    pattern.test(this.text);
    this.at = pattern.lastIndex;
  }

  expect(character: string, expected: string): void {
    if (this.peek() !== character) throw this.unexpected(expected);
    this.at++;
  }

  /** Reads the items of an array or object that has just been opened. */
  list(close: string, item: () => void): void {
    while (this.peek() !== close) {
      item();
      if (this.peek() !== close) this.expect(',', `',' or '${close}'`);
    }
    this.at++;
  }

  /** Returns the string and where it starts. */
  string(expected: string): [string, number] {
    this.expect('"', expected);
    const { text } = this;
    const start = this.at - 1;
    for (;;) {
      STRING_STOP.lastIndex = this.at;
      const stop = STRING_STOP.exec(text);
      if (stop === null || /[\r\n]/.test(stop[0])) {
        throw this.mistake('the string is not closed', start);
      }
      if (stop[0] === '"') {
        this.at = stop.index + 1;
        return [JSON.parse(text.slice(start, this.at)) as string, start];
      }
      ESCAPE.lastIndex = stop.index;
      if (!ESCAPE.test(text)) {
        const cause =
          stop[0] === '\\' ? 'a bad escape. Write a backslash as \\\\' : 'a bare control character';
        throw this.mistake(`the string has ${cause}`, stop.index);
      }
      this.at = ESCAPE.lastIndex;
    }
  }

  skipWordOrString(expected: string): void {
    this.peek();
    const { at } = this;
    this.skip(WORD);
    if (this.at === at) this.string(expected);
  }

  /** Returns a mistake to throw if the reader has come to a merge's conflict marker. */
  conflict(): Error | undefined {
    if (!CONFLICT_MARKER.test(this.text.slice(this.at, this.at + 7))) return undefined;
    return this.mistake(
      "this is a merge's conflict marker. Resolve the conflict. In a state file keep the entries of both sides, in one array with commas between them, so that no link is forgotten",
    );
  }

  unexpected(expected: string): Error {
    const word = /^[\w.+-]+|^./su.exec(this.text.slice(this.at, this.at + 20))?.[0];
    const found = word === undefined ? 'the end of the file' : quoted(word);
    const odd = word && /[^ -~]/.test(word) ? word.codePointAt(0)?.toString(16) : undefined;
    const codePoint = odd ? ` (U+${odd.toUpperCase().padStart(4, '0')})` : '';
    return this.conflict() ?? this.mistake(`expected ${expected}, but found ${found}${codePoint}`);
  }

  mistake(cause: string, at = this.at): Error {
    const entry = this.entry === undefined ? '' : ` (entry ${this.entry})`;
    return manifestMistake(`${lineAndColumn(this.text, at)}${entry}: ${cause}`);
  }
}
