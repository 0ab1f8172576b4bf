// The manifest parser, run in this process so that it can be given many inputs.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonManifest } from '../../src/cli/manifest/json.ts';
import { decodeText } from '../../src/cli/manifest/text.ts';
import { seeded } from '../support/random.mjs';

const parse = (bytes) => parseJsonManifest(decodeText(Buffer.from(bytes)));
const name = fc
  .array(
    fc.oneof(
      fc.constantFrom('//', '/*', '*/', ',', '"', '\\', '}', '\n', '1'),
      fc.string({ unit: 'grapheme', maxLength: 2 }),
    ),
    { minLength: 1, maxLength: 4 },
  )
  .map((parts) => parts.join(''))
  .filter((text) => text !== '' && !text.includes('\0'));
const links = fc.uniqueArray(fc.record({ path: name, target: name }, { noNullPrototype: true }), {
  selector: ({ path }) => path,
  maxLength: 4,
});

const quote = JSON.stringify;
const base64 = (text) => ({ base64: Buffer.from(text).toString('base64') });
const FORMS = {
  array: quote,
  base64: (list) =>
    quote(list.map(({ path, target }) => ({ path: base64(path), target: base64(target) }))),
  object: (list) => `{${list.map(({ path, target }) => `${quote(path)}:${quote(target)}`).join()}}`,
  'object with a schema, comments and a trailing comma': (list) =>
    `// links\r\n{ "$schema": "x", ${list.map(({ path, target }) => `${quote(path)} /* ] */ : ${quote(target)}, // "\n`).join('')} } // end`,
  'array with comments and trailing commas': (list) =>
    `/**/[${list.map(({ path, target }) => `{"path": ${quote(path)}, /*\n*/ "target": ${quote(target)},},`).join('')}]`,
};
const utf16 = (text) => Buffer.from(text, 'utf16le');
const ENCODINGS = [
  (text) => text,
  (text) => `\ufeff${text}`,
  (text) => utf16(`\ufeff${text}`),
  (text) => utf16(`\ufeff${text}`).swap16(),
];

test.each(Object.keys(FORMS))(
  'a manifest in the form "%s" gives the same links in every encoding',
  (form) => {
    const property = fc.property(links, (list) => {
      for (const encode of ENCODINGS) expect(parse(encode(FORMS[form](list)))).toEqual(list);
    });
    fc.assert(property, seeded(100));
  },
);

/** The links that plain JSON stands for, or undefined if it is no manifest. */
function linksByJsonParse(text) {
  const value = JSON.parse(text);
  if (typeof value !== 'object' || value === null) return undefined;
  const list = Array.isArray(value)
    ? value
    : Object.entries(value).map(([path, target]) => ({ path, target }));
  const isName = (each) =>
    typeof each === 'string' && each !== '' && !each.includes('\0') && each.isWellFormed();
  const isLink = (each) =>
    Object.keys(each ?? {}).length === 2 && isName(each.path) && isName(each.target);
  return list.every(isLink) ? list : undefined;
}

test('on damaged manifests the parser agrees with JSON.parse, and throws only ERR_MANIFEST', () => {
  const piece = fc.constantFrom(
    ...'[]{}",:\\/* \n0u\0\ud800'.split(''),
    '',
    '',
    '//',
    '/*',
    'null',
    '"path"',
    '\\u00',
    '\\n',
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { maxLength: 3 });
  const source = fc.oneof(
    ...[FORMS.array, FORMS.object].map((form) => links.map(form)),
    fc.json({ maxDepth: 2 }),
  );
  const counts = { agreed: 0, refused: 0, lenient: 0 };
  const byPath = (list) => list?.toSorted((a, b) => (a.path < b.path ? -1 : 1));
  const property = fc.property(source, edits, (start, changes) => {
    const text = changes.reduce(
      (old, [at, cut, added]) =>
        old.slice(0, at % (old.length + 1)) + added + old.slice((at % (old.length + 1)) + cut),
      start,
    );
    let ours;
    try {
      ours = parseJsonManifest(text);
    } catch (error) {
      expect(error.code).toBe('ERR_MANIFEST');
      if (/is given twice/.test(error.message)) return;
    }
    let theirs;
    try {
      theirs = linksByJsonParse(text);
    } catch {
      // Only a comment or a trailing comma can make a manifest of what is not JSON.
      if (ours) expect(text).toMatch(/\/[/*]|,\s*[\]}]/);
      return void counts[ours ? 'lenient' : 'refused']++;
    }
    expect(byPath(ours)).toEqual(byPath(theirs));
    if (ours) counts.agreed++;
  });
  fc.assert(property, seeded(6000));
  expect(Math.min(...Object.values(counts))).toBeGreaterThan(5);
});

test('the manifest parser neither overflows the stack nor hangs on long repeats and deep nesting', () => {
  const many = 1_000_000;
  expect(parse(`${'/**/ //\n'.repeat(many)}[]`)).toEqual([]);
  expect(parse(`{"l": "${'\\n'.repeat(4096)}"}`)[0].target).toHaveLength(4096);
  for (const unit of ['[', '{"a":', '[{"path":{"base64":', '/*', '/', 'a ', '\t', '#']) {
    expect(() => parse(unit.repeat(many))).toThrow(
      expect.objectContaining({ code: 'ERR_MANIFEST' }),
    );
  }
});

test.each([`[${' \t'.repeat(60_000)}]`, `{"l": "${'\\"'.repeat(120_000)}"}`])(
  'a token that the parser would build from too many pieces is refused (%#)',
  (text) => {
    expect(() => parse(text)).toThrow(/^line 1, column \d+: over 100000 blanks or escapes/);
  },
);
