// Names the forms of list that people try and that are not read, each with the way in.

const SAMPLE_SIZE = 4096;
const SEPARATORS = [
  { pattern: /^[^\t]+\t+[^\t]+$/, name: 'a tab', set: '\\t' },
  { pattern: /^[^,"]+,[^,"]+$/, name: 'a comma', set: ',' },
  { pattern: /^[^;"]+;[^;"]+$/, name: 'a semicolon', set: ';' },
  { pattern: /^\S+ +\S+$/, name: 'spaces', set: ' ' },
];

export const NUL_SEPARATED = 'it is not JSON. For NUL-separated pairs, add --null';
export const JSON_LINES = 'it is JSON Lines. Put a comma after each line, and [ ] around them all';

/** For a text that does not start as JSON does. */
export function foreignForm(text: string): string | undefined {
  const sample = text.slice(0, SAMPLE_SIZE).split(/[\r\n]+/);
  if (text.length > SAMPLE_SIZE) sample.pop();
  const lines = sample.map((line) => line.trim()).filter((line) => /^[^#]/.test(line));
  if (lines.length === 0) return undefined;
  if (/^(---|- |[^\s:]+:(\s|$))/.test(lines[0])) {
    return 'it is YAML. Turn it into JSON: npx js-yaml FILE | symlinkat --from -';
  }
  if (lines.every((line) => / (->|=) /.test(line))) {
    return 'it is plain text. Write it as JSON: { "LINK": "TARGET", ... }';
  }
  const separator = SEPARATORS.find(({ pattern }) => lines.every((line) => pattern.test(line)));
  return (
    separator &&
    `it is two columns with ${separator.name} between them. With TARGET first and no heading, ` +
      `this reads it: tr -s '${separator.set}\\r\\n' '\\0' < FILE | symlinkat --null --from -`
  );
}
