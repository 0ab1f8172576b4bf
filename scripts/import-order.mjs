// An ESLint rule. A file in src/ may import only from its own folder, and from the folders above
// that one in the table of CONTRIBUTING.md. The order is read from the table itself.
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { root } from './tools.mjs';

const table = readFileSync(join(root, 'CONTRIBUTING.md'), 'utf8');
const PLACES = table.match(/(?<=^\| `)src[\w/.]*(?=` \|)/gm);
const rowOf = (path) => PLACES.indexOf(PLACES.includes(path) ? path : `${dirname(path)}/`);
/** The command is bundled apart. It may use the library's bundle, and three files that need no addon. */
const FOR_THE_COMMAND = /^src\/(cli\/|library\.js|errors\/escape|kernel\/bytes|links\/limits)/;

export const importOrder = {
  create: ({ filename, report }) => ({
    ':matches(Program > *, ImportExpression) > Literal.source[value=/^\\./]'(node) {
      const file = relative(root, filename);
      const imported = join(dirname(file), node.value);
      const [own, other] = [file, imported].map((path) => rowOf(path.replace(/\.js$/, '.ts')));
      const bypassesBundle = file.startsWith('src/cli/') && !FOR_THE_COMMAND.test(imported);
      if (other >= 0 && other <= own && !bypassesBundle) return;
      report({ node, message: `${file} may not import ${imported}. See CONTRIBUTING.md.` });
    },
  }),
};
