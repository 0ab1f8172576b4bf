import fc from 'fast-check';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { SILENT, symlinkat } from '../support/command.mjs';
import { seeded } from '../support/random.mjs';
import { bytes, plant, tree } from '../support/tree.mjs';

const CLEAN = JSON.stringify(
  [
    { path: 'café', target: '😀' },
    { target: 'a "b"\\', path: 'l' },
  ],
  null,
  2,
);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    clean: CLEAN,
    'a byte-order mark': `\ufeff${CLEAN}`,
    'CRLF and blank lines': `\n${CLEAN}\n\n \n`.replaceAll('\n', '\r\n'),
    'UTF-16LE': utf16(`\ufeff${CLEAN}\r\n`),
    'UTF-16BE': utf16(`\ufeff${CLEAN}`).swap16(),
    escapes: CLEAN.replace('é', '\\u00E9')
      .replace('😀', '\\ud83d\\ude00')
      .replace('path', 'p\\u0061th'),
  }),
)('a manifest saved with %s gives the same links', async (_, content) => {
  fs.writeFileSync('links.json', content);
  plant(['d/links.json = not this one']);
  expect(await symlinkat(['-C', 'd', '--from', 'links.json'])).toEqual(SILENT);
  expect(tree('d')).toEqual([
    'caf\xc3\xa9 -> \xf0\x9f\x98\x80',
    'l -> a "b"\\',
    'links.json = not this one',
  ]);
});

test('any target that JSON can write is read from a manifest unchanged', async () => {
  const text = fc.string({
    unit: fc.oneof(
      fc.constantFrom(...'"\\/\b\n\x7f\u2028'),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    ),
    minLength: 1,
  });
  const links = fc
    .sample(
      text.filter((each) => !each.includes('\0')),
      seeded(500),
    )
    .map((target, i) => ({ path: `l${i}`, target }));
  expect(await symlinkat(['--from', '-'], { input: JSON.stringify(links) })).toEqual(SILENT);
  expect(links.map(({ path }) => fs.readlinkSync(path))).toEqual(links.map(({ target }) => target));
});

const second = (entry) => `[{"path": "l", "target": "t"},\n ${entry}]`;

test.each([
  ['', 'line 1, column 1: expected a JSON array'],
  ['"l"', 'line 1, column 1: expected a JSON array'],
  ['{"l": 1}', "column 7: expected the target of 'l' to be a string"],
  ['{"l": "t", "l": "t"}', "column 12: 'l' is given twice"],
  ['{"": "t"}', "the link's path is empty"],
  ['{"l": "t"} 1', 'column 12: expected nothing more'],
  ['{"path": "l", "target": "t"}', 'it is one entry of a list'],
  ['[/* ]', 'column 2: the comment is not closed'],
  ['[,]', 'expected an object'],
  ['//a\0l\0', 'add --null'],
  ['[] []', 'line 1, column 4: expected nothing more'],
  [second('').slice(0, -1), 'found the end of the file'],
  [second('"m"'), 'line 2, column 2: expected an object'],
  [second('{"path": "m"}'), 'line 2, column 2 (entry 2): "target" is missing'],
  [second('{"Path": "m"}'), `line 2, column 3 (entry 2): unknown key 'Path'. The keys are`],
  [second('{"__proto__": "m"}'), "unknown key '__proto__'"],
  [second('{"path": "m", "path": "n"}'), "column 16 (entry 2): 'path' is given twice"],
  [second('{"path": 42}'), `column 11 (entry 2): expected "path" to be a string, but found '42'`],
  [second('{"target": {"hex": "ff"}}'), '"target" must be a string or { "base64"'],
  [second('{"target": {}}'), '"target" must be a string or { "base64"'],
  [second('{"target": {"base64": "/w!="}}'), '"target" is not base64'],
  [second('{"target": {"base64": "AA=="}}'), '"target" contains a NUL'],
  [second('{"target": {"base64": ""}}'), '"target" is empty'],
  [second('{"path": ""}'), '"path" is empty'],
  [second('{"path": "\\u0000"}'), '"path" contains a NUL'],
  [second('{"path": "\\udcff"}'), 'half a surrogate pair'],
  [second('{"path": "C:\\x"}'), 'column 11 (entry 2): the string has a bad escape'],
  [second('{"path": "a\tb"}'), 'a bare control character'],
  [second('{"path": "m\n}'), 'column 11 (entry 2): the string is not closed'],
  [second('{“path”: "m"}'), "expected a key in double quotes, but found '“' (U+201C)"],
  [bytes(second('{"path": "caf\xe9"}')), 'line 2, column 15: this is not UTF-8'],
  [utf16('\ufeff[] ').subarray(0, -1), 'line 1, column 3: this is not UTF-16LE'],
  [utf16(CLEAN), 'UTF-16 without a byte-order mark'],
  [utf16('{"l": "t"}').swap16(), 'UTF-16 without a byte-order mark'],
  [second('{"path": "m"'), "expected ',', but found ']'"],
  [second('{"path": "m"').slice(0, -1), "expected '}', but found the end of the file"],
  [second('{"path": ["m"]}'), 'expected "path" to be a string'],
  [second('{"state": {"base64": "bQ=="}}'), 'expected "state" to be a string'],
  [second('{"path": {"base64": "bQ==", "base64": "bQ=="}}'), "'base64' is given twice"],
  [second('\n=======\n'), "line 3, column 1: this is a merge's conflict marker"],
  [bytes('\xff\xfe\0\0[\0\0\0]\0\0\0'), 'UTF-32'],
  ['t\0l\0', 'add --null'],
  ['t\0l\0u\0', 'an odd number of fields', '-0'],
  ['t\0l\0u\0cut', 'field 4, at byte 7: it does not end in NUL', '-0'],
  ['t\0l\0\0m\0', 'field 3, at byte 5: the target is empty', '-0'],
  ['\ufefft\0l\0', 'byte-order mark', '-0'],
  ['[]', 'drop --null', '-0'],
])('the manifest %j is refused: %s', async (input, cause, ...flags) => {
  const { status, stdout, stderr } = await symlinkat([...flags, '--from', '-'], { input });
  expect([status, stdout, tree()]).toEqual([2, '', []]);
  expect(stderr).toMatch(/^symlinkat: standard input: .*\n$/);
  expect(stderr).toContain(cause);
});

test('an empty list succeeds, and line ends may follow the last NUL', async () => {
  expect(await symlinkat(['--from', '-'], { input: '[ ]\n' })).toEqual(SILENT);
  expect(await symlinkat(['-0', '--from', '/dev/null'])).toEqual(SILENT);
  expect(await symlinkat(['--null', '--from', '-'], { input: 't\0l\0\r\n' })).toEqual(SILENT);
  expect(tree()).toEqual(['l -> t']);
});
