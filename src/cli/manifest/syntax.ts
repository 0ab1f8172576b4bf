// Runs jsonc-parser over a text, and puts its errors into words. For a list, JSON.parse would not
// do: it cannot say where a wrong entry is, it silently keeps the last of two equal keys, and it can
// fill the heap before any limit is checked.
import { type JSONVisitor, printParseErrorCode, visit } from 'jsonc-parser';
import { quoted } from '../names.js';

const MAX_PIECES = 100_000;
const BAD_ESCAPE = 'the string has a bad escape. Write a backslash as \\\\';
const CAUSES: Partial<Record<string, string>> = {
  UnexpectedEndOfComment: 'the comment is not closed',
  UnexpectedEndOfString: 'the string is not closed',
  InvalidEscapeCharacter: BAD_ESCAPE,
  InvalidUnicode: BAD_ESCAPE,
  InvalidCharacter: 'the string has a bare control character',
};
const EXPECTED: Partial<Record<string, string>> = {
  PropertyNameExpected: 'a key in double quotes',
  ColonExpected: "':'",
  CommaExpected: "','",
  CloseBraceExpected: "'}'",
  CloseBracketExpected: "']'",
  EndOfFileExpected: 'nothing more',
};

export interface Reader extends JSONVisitor {
  /** Set to allow only plain JSON, with no comment or trailing comma. */
  isStrict?: boolean;
  /** Says what may come next. */
  expected(): string;
  mistake(cause: string, at: number): Error;
}

/** Throws at the first error. The parser recurses, so `reader` must throw at deep nesting. */
export function readJson(text: string, reader: Reader): void {
  refuseLongRuns(text, reader);
  const onError: JSONVisitor['onError'] = (code, at) => {
    const name = printParseErrorCode(code);
    const cause = CAUSES[name] ?? unexpected(text, at, EXPECTED[name] ?? reader.expected());
    throw reader.mistake(cause, at);
  };
  const options = { allowTrailingComma: !reader.isStrict, disallowComments: reader.isStrict };
  visit(text, { ...reader, onError }, options);
}

export function unexpected(text: string, at: number, expected: string): string {
  const next = text.slice(at, at + 20);
  if (/^([<=>|])\1{6}/.test(next)) {
    return "this is a merge's conflict marker. In a state file keep the links of both sides, with commas between them";
  }
  const word = /^[\w.+-]+|^./su.exec(next)?.[0];
  if (word === undefined) return `expected ${expected}, but found the end of the file`;
  const code = (word.codePointAt(0) as number).toString(16).toUpperCase().padStart(4, '0');
  return `expected ${expected}, but found ${quoted(word)}${/[^ -~]/.test(word) ? ` (U+${code})` : ''}`;
}

/** The parser makes an object for each blank or escape in a token, which could fill the heap. */
function refuseLongRuns(text: string, reader: Reader): void {
  for (let at = 0, pieces = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"' || character === '\n' || character === '\r') pieces = 0;
    else if (character === ' ' || character === '\t' || character === '\\') pieces++;
    if (pieces > MAX_PIECES) throw reader.mistake(`over ${MAX_PIECES} blanks or escapes`, at);
    if (character === '\\') at++;
  }
}
