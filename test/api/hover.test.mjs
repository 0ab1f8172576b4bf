// What an editor shows on hover over a call: the comment of the one overload that the call resolves
// to. So each overload needs a whole comment of its own.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { lib } from '../support/library.mjs';
import { checkout } from '../support/manual.mjs';

const ENTRY = `${checkout}dist/index.d.ts`;
const OPTIONS = {
  strict: true,
  noEmit: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2022.d.ts'],
  types: ['node'],
  typeRoots: [`${checkout}node_modules/@types`],
};
const FUNCTIONS = Object.keys(lib).filter((name) => /^[a-z]/.test(name));
const WITH_EXAMPLES =
  /^(symlinkat|openDirectory|openat|mkdirat|ensureSymlinks?|updateSymlinks|listSymlinks)(Sync)?$/;

// Both programs read the same declarations, and parsing those takes most of the time.
const host = ts.createCompilerHost(OPTIONS);
const { getSourceFile } = host;
const parsed = new Map();
host.getSourceFile = (file, ...rest) => {
  if (!parsed.has(file)) parsed.set(file, getSourceFile(file, ...rest));
  return parsed.get(file);
};

function readOverloads() {
  const program = ts.createProgram([ENTRY], OPTIONS, host);
  const checker = program.getTypeChecker();
  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(ENTRY)),
  );
  return exported.flatMap((symbol) =>
    checker
      .getTypeOfSymbol(symbol)
      .getCallSignatures()
      .map((signature, at) => {
        const textOf = (parts) => ts.displayPartsToString(parts);
        const tag = (name) => textOf(signature.getJsDocTags().find((t) => t.name === name)?.text);
        return {
          name: symbol.name,
          nth: at + 1,
          summary: textOf(signature.getDocumentationComment(checker)).split(/(?<=\.)\s/)[0],
          throws: tag('throws').replaceAll('\n', ' '),
          example: tag('example'),
        };
      }),
  );
}

const overloads = readOverloads();

test('the declarations have every function that the package exports', () => {
  expect(new Set(overloads.map(({ name }) => name))).toEqual(new Set(FUNCTIONS));
});

test.each(overloads)('overload $nth of $name says what it does and throws', (overload) => {
  const { name, summary, throws, example } = overload;
  expect(summary).toMatch(/^(Makes|Removes|Reads|Opens|Lists|Tells) .+\.$/s);
  expect(throws).toMatch(name === 'isErrnoError' ? /^Nothing/ : /`E[A-Z]+`/);
  if (/^(ensure|update)Symlinks/.test(name)) {
    expect(throws).toMatch(/`BatchError`.*`code` is undefined.*`errors`/);
  }
  if (WITH_EXAMPLES.test(name)) {
    expect(example.split('\n')).toHaveLength(3);
    expect(example).toContain(`${name}(`);
  }
});

test('the examples compile under strict', () => {
  const library = JSON.stringify(`${checkout}dist/index.js`);
  const imports = `import fs from 'node:fs';
    import { AT_FDCWD, ${FUNCTIONS.join(', ')} } from ${library};`;
  const files = overloads
    .filter(({ example }) => example)
    .map(({ name, nth, example }) => {
      const file = path.resolve(`${name}-${nth}.mts`);
      fs.writeFileSync(file, `${imports}\n${example}\n`);
      return file;
    });
  expect(files).not.toEqual([]);
  const program = ts.createProgram(files, OPTIONS, host);
  const diagnostics = files
    .map((file) => program.getSourceFile(file))
    .flatMap((source) => [
      ...program.getSyntacticDiagnostics(source),
      ...program.getSemanticDiagnostics(source),
    ]);
  expect(ts.formatDiagnostics(diagnostics, host)).toBe('');
});
