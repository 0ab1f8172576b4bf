import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { importOrder } from './scripts/import-order.mjs';

export default defineConfig(
  { ignores: ['build', 'dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { curly: ['error', 'multi-line'] } },
  { files: ['test/types/*.{mts,cts}'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { project: { rules: { 'import-order': importOrder } } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // For a default import the bundle would copy all of `node:fs` at load, once for each file.
      '@typescript-eslint/no-require-imports': ['error', { allowAsImport: true }],
      'project/import-order': 'error',
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/cli/identity.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['dev', 'ino'].map((property) => ({
          property,
          message: 'A double cannot hold it. Use identityOf, or Status.identity.',
        })),
      ],
    },
  },
);
