// Matches names against a pattern in which `*` is any run of characters, slashes too, and `?` is
// one character. Patterns and names have one byte in each character. A regular expression would not
// do, as its time can grow exponentially with the number of stars.

export const hasWildcard = (text: string): boolean => /[*?]/.test(text);

export type Matcher = (name: string) => boolean;

/** A leading `**` and its slash may also match nothing. */
export function matcherOf(pattern: string): Matcher {
  if (pattern.startsWith('**/')) {
    const rest = pattern.replace(/^(\*\*\/)+/, '');
    const [atTop, below] = [matcherOf(rest), matcherOf(`*/${rest}`)];
    return (name) => atTop(name) || below(name);
  }
  // Most names lack even the pattern's longest plain part, which is quick to see.
  const part = pattern.split(/[*?]/).reduce((a, b) => (b.length > a.length ? b : a));
  return (name) => name.includes(part) && matches(pattern, name);
}

/** After a mismatch only the last star takes one more character, so each place is tried once. */
function matches(pattern: string, name: string): boolean {
  let [inPattern, inName] = [0, 0];
  let [afterStar, starEnd] = [-1, 0];
  while (inName < name.length) {
    const wanted = pattern[inPattern++];
    if (wanted === '*') [afterStar, starEnd] = [inPattern, inName];
    else if (wanted === '?') inName = nextCharacter(name, inName);
    else if (wanted === name[inName]) inName++;
    else if (afterStar < 0) return false;
    else [inPattern, inName] = [afterStar, (starEnd = nextCharacter(name, starEnd))];
  }
  return /^\**$/.test(pattern.slice(inPattern));
}

/** Steps over one UTF-8 character, or over one byte that starts none. */
function nextCharacter(name: string, at: number): number {
  let next = at + 1;
  if (name[at] >= '\xc0') while ((name.charCodeAt(next) & 0xc0) === 0x80) next++;
  return next;
}
