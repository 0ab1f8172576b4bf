// Splits the arguments into flags, values and operands. `command.ts` decides what they mean.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { usageMistake } from '../mistake.js';
import { fromByteString, toByteString, type Name, quoted } from '../names.js';
import { tolerating } from '../tolerate.js';
import { refuseUnquoted } from './unquoted.js';

const OPTIONS = {
  directory: { type: 'string', short: 'C' },
  fd: { type: 'string' },
  root: { type: 'string' },
  from: { type: 'string' },
  'files0-from': { type: 'string' },
  prune: { type: 'string' },
  state: { type: 'string' },
  'target-directory': { type: 'string', short: 't' },
  owner: { type: 'string' },
  exclude: { type: 'string' },
  skip: { type: 'string' },
  depth: { type: 'string' },
  into: { type: 'string' },
  remove: { type: 'boolean' },
  adopt: { type: 'boolean' },
  unlink: { type: 'boolean' },
  list: { type: 'boolean' },
  audit: { type: 'boolean' },
  'make-relative': { type: 'boolean' },
  beneath: { type: 'boolean' },
  'dry-run': { type: 'boolean' },
  check: { type: 'boolean' },
  null: { type: 'boolean', short: '0' },
  print0: { type: 'boolean' },
  'expand-home': { type: 'boolean' },
  force: { type: 'boolean', short: 'f' },
  backup: { type: 'boolean', short: 'b' },
  parents: { type: 'boolean', short: 'p' },
  relative: { type: 'boolean', short: 'r' },
  literal: { type: 'boolean' },
  'must-exist': { type: 'boolean' },
  'allow-dangling': { type: 'boolean' },
  contained: { type: 'boolean' },
  durable: { type: 'boolean' },
  unordered: { type: 'boolean' },
  verbose: { type: 'boolean', short: 'v' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'V' },
  // Always in effect, and accepted for those who are used to `ln`.
  symbolic: { type: 'boolean', short: 's' },
  'no-dereference': { type: 'boolean', short: 'n' },
  'no-target-directory': { type: 'boolean', short: 'T' },
} as const;

type Options = typeof OPTIONS;
type ValueOption = {
  [K in keyof Options]: Options[K] extends { type: 'string' } ? K : never;
}[keyof Options];
export type Flag = Exclude<keyof typeof OPTIONS, ValueOption>;

export interface Arguments {
  flags: Partial<Record<Flag, boolean>>;
  values: Partial<Record<Exclude<ValueOption, 'exclude' | 'skip'>, Name>>;
  /** The options that may be repeated. */
  repeated: Partial<Record<'exclude' | 'skip', Name[]>>;
  operands: Name[];
}

/** Whether the run only plans, and changes nothing. */
export const isDryRun = ({ check, 'dry-run': dryRun }: Arguments['flags']): boolean =>
  Boolean(check || dryRun);

/**
 * Returns the arguments with one byte in each character. Node turns bytes that are not UTF-8 into
 * U+FFFD, so if an argument has that character, the arguments are read again from the kernel.
 */
export function argumentBytes(args: string[]): string[] {
  const doubtful = args.find((arg) => arg.includes('\ufffd'));
  if (doubtful === undefined) return args.map(toByteString);
  const raw = commandLine().slice(-args.length);
  if (args.every((arg, at) => Buffer.from(raw[at] ?? '', 'latin1').toString() === arg)) return raw;
  throw usageMistake(
    `${quoted(doubtful)} may not be UTF-8, and /proc/self/cmdline does not have its bytes. ` +
      'Give it in a list instead: symlinkat --null --from FILE',
  );
}

const commandLine = (): string[] =>
  tolerating(() => readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1)) ?? [];

type Tokens = NonNullable<ReturnType<typeof parseArgs>['tokens']>;

function tokenize(args: string[], strict: boolean): Tokens {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true, strict, tokens: true })
      .tokens;
  } catch (error) {
    const message = String(fromByteString((error as Error).message)).replaceAll('\n', ' ');
    throw usageMistake(`${message.replace(/\.$/, '')}. See symlinkat --help`);
  }
}

/** The flags that shape a failure's output. This works on invalid arguments too. */
export function outputFlagsIn(args: string[]): Arguments['flags'] {
  const has = (flag: string): boolean =>
    tokenize(args, false).some(
      (token) => token.kind === 'option' && [token.rawName, token.value].includes(flag),
    );
  return { json: has('--json'), list: has('--list') || (has('--audit') && !has('--remove')) };
}

/** `args` have one byte in each character. */
export function readArguments(args: string[]): Arguments {
  const { flags, values, repeated, operands }: Arguments = {
    flags: {},
    values: {},
    repeated: {},
    operands: [],
  };
  const tokens = tokenize(args, true);
  for (const [at, token] of tokens.entries()) {
    if (token.kind === 'positional') operands.push(fromByteString(token.value));
    if (token.kind !== 'option') continue;
    const { name, rawName, value, inlineValue } = token;
    if (value === undefined) {
      flags[name as Flag] = true;
      continue;
    }
    const option = name as ValueOption;
    if (value === '') throw usageMistake(`the value of ${rawName} is empty`);
    if (option in values) throw usageMistake(`--${name} is given twice. Keep one of them`);
    if (option === 'exclude' || option === 'skip') {
      const next = tokens[at + 1];
      if (!inlineValue && next?.kind === 'positional') refuseUnquoted(option, value, next.value);
      (repeated[option] ??= []).push(fromByteString(value));
    } else values[option] = fromByteString(value);
  }
  return { flags, values, repeated, operands };
}
