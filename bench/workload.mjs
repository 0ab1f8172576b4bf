import fs from 'node:fs';

/** Strings as they come from a file, not the ropes that concatenation leaves. */
const flat = (text) => Buffer.from(text).toString();

/** Consecutive links go to different directories, so that no entrant is handed them sorted. */
export function makeLinks(count, directories) {
  return Array.from({ length: count }, (_, i) => ({
    target: flat(`../store/package-${i}`),
    path: flat(`d${i % directories}/link-${i}`),
  }));
}

export function makeDirectories(root, directories) {
  for (let i = 0; i < directories; i++) fs.mkdirSync(`${root}/d${i}`, { recursive: true });
}

/** The same links for an entrant that takes no descriptor. */
export const fromRoot = (root, links) =>
  links.map(({ target, path }) => ({ target, path: flat(`${root}/${path}`) }));

export function verify(root, links, entrant) {
  for (const { target, path } of links) {
    const held = fs.readlinkSync(`${root}/${path}`);
    if (held !== target) throw new Error(`${entrant} made ${path} -> ${held}, not ${target}`);
  }
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Takes each measure in turn, and gives the median of each of its fields. */
export function alternate(count, measures) {
  const runs = Array.from({ length: count }, () => measures.map((measure) => measure()));
  return runs[0].map((first, at) =>
    Object.fromEntries(
      Object.keys(first).map((field) => [field, median(runs.map((run) => run[at][field]))]),
    ),
  );
}
