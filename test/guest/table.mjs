// Run in a guest or a sandbox. Usage: table.mjs RESULT DIRECTORY...
import fs from 'node:fs';
import { EXPECTED, runCases, START } from '../filesystems/cases.mjs';
import * as library from '../support/library.mjs';
import * as trees from '../support/tree.mjs';

const [result, ...places] = process.argv.slice(2);
const outcomes = {};
for (const [at, place] of places.entries()) {
  // Emulation is slow, so the two modes take turns.
  const api = library.apiFor(library.MODES[at % 2]);
  const data = { names: Object.keys(EXPECTED), entries: START };
  process.chdir(place);
  outcomes[place] = await runCases({ ...library, ...trees, api, data, fs });
}
fs.writeFileSync(result, JSON.stringify(outcomes));
