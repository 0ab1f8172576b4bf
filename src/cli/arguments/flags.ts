// Splits the arguments into flags, values and operands. `command.ts` decides what they mean.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { usageMistake } from '../mistake.js';
import { fromByteString, toByteString, type Name, quoted, shown } from '../names.js';
import { tolerating } from '../tolerate.js';
import { refuseUnquoted } from './unquoted.js';

/** `value` is what messages call an option's value. */
const OPTIONS = {
  directory: { type: 'string', value: 'DIR', short: 'C' },
  fd: { type: 'string', value: 'N' },
  root: { type: 'string', value: 'DIR' },
  from: { type: 'string', value: 'FILE' },
  'files0-from': { type: 'string', value: 'FILE' },
  prune: { type: 'string', value: 'OLD' },
  state: { type: 'string', value: 'FILE' },
  'target-directory': { type: 'string', value: 'DIR', short: 't' },
  owner: { type: 'string', value: 'USER[:GROUP]' },
  exclude: { type: 'string', value: 'NAME' },
  skip: { type: 'string', value: 'PATH' },
  depth: { type: 'string', value: 'N' },
  into: { type: 'string', value: 'DIR' },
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
  [K in keyof Options]: Options[K] extends { value: string } ? K : never;
}[keyof Options];
export type Flag = Exclude<keyof typeof OPTIONS, ValueOption>;

/** Flags that users may try from other tools or from the library, and what to suggest instead. */
const INSTEAD = new Map([
  ['--replace', '--force'],
  ['--manifest', '--from FILE'],
  ['--file', '--from FILE'],
  ['--delete', '--remove'],
  ['--maxdepth', '--depth N'],
  ['--ignore', '--skip PATH'],
]);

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

const tokenize = (args: string[]): Tokens =>
  parseArgs({ args, options: OPTIONS, strict: false, tokens: true }).tokens;

/** The flags that shape a failure's output. This works on invalid arguments too. */
export function outputFlagsIn(args: string[]): Arguments['flags'] {
  const has = (flag: string): boolean =>
    tokenize(args).some(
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
  const tokens = tokenize(args);
  for (const [at, token] of tokens.entries()) {
    if (token.kind === 'positional') operands.push(fromByteString(token.value));
    if (token.kind !== 'option') continue;
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(OPTIONS, name)) throw unknownOption(rawName);
    if (OPTIONS[name as keyof Options].type === 'boolean') {
      if (value !== undefined) {
        throw usageMistake(`${rawName} takes no value. Type just ${rawName}`);
      }
      flags[name as Flag] = true;
      continue;
    }
    const option = name as ValueOption;
    if (!value || (!inlineValue && /^-./.test(value))) {
      throw usageMistake(`${rawName} needs a value. Type --${name}=${OPTIONS[option].value}`);
    }
    if (option in values) throw usageMistake(`--${name} is given twice. Keep one of them`);
    if (option === 'exclude' || option === 'skip') {
      const next = tokens[at + 1];
      if (!inlineValue && next?.kind === 'positional') refuseUnquoted(option, value, next.value);
      (repeated[option] ??= []).push(fromByteString(value));
    } else values[option] = fromByteString(value);
  }
  return { flags, values, repeated, operands };
}

function unknownOption(rawName: string): Error {
  const known = Object.keys(OPTIONS).map((name) => `--${name}`);
  const letters = (option: string): string => option.toLowerCase().replace(/-/g, '');
  const typed = letters(rawName);
  const instead =
    INSTEAD.get(rawName) ??
    known.find((option) => typed.length > 1 && resembles(letters(option), typed));
  const advice = instead
    ? `Did you mean ${instead}?`
    : 'See symlinkat --help, or put -- before a name that starts with a dash';
  return usageMistake(`unknown option ${shown(fromByteString(rawName))}. ${advice}`);
}

/**
 * Whether `typed` abbreviates `known`, or differs from it by one slip: a letter that is added,
 * dropped, changed or swapped.
 */
function resembles(known: string, typed: string): boolean {
  const slips = (word: string): string[] =>
    Array.from({ length: word.length + 1 }, (_, at) => word.slice(0, at) + word.slice(at + 1));
  if (known.startsWith(typed)) return true;
  return typed.length < 20 && slips(typed).some((slip) => slips(known).includes(slip));
}
