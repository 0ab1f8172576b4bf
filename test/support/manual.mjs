import fs from 'node:fs';

export const checkout = new URL('../..', import.meta.url).pathname;
export const page = (name) => fs.readFileSync(checkout + name, 'utf8');
export const PAGES = [
  'README.md',
  ...fs.readdirSync(`${checkout}docs`).map((name) => `docs/${name}`),
];

/** The code blocks of a page in one language, or only those under one heading. */
export function blocks(name, language, heading) {
  const sections = page(name).split(/^## /m);
  const text = heading
    ? sections.find((each) => each.startsWith(`${heading}\n`))
    : sections.join('');
  const fenced = new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm');
  return [...text.matchAll(fenced)].map(([, code]) => code);
}
