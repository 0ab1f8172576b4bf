import { fileURLToPath } from 'node:url';
import { inspect, types } from 'node:util';
import type { RawPath } from '../kernel/bytes.js';

/** A path or a target: text, bytes that need not be UTF-8, or a `file:` URL. */
export type PathLike = string | Uint8Array | URL;

function argumentError(
  Class: new (message: string) => Error,
  code: string,
  complaint: string,
  value: unknown,
  hint?: string,
): Error {
  const shown = inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 8 });
  const brief = shown.length > 200 ? `${shown.slice(0, 200)}...` : shown;
  const message = `${complaint}. Received ${brief}${hint ? `. ${hint}` : ''}`;
  return Object.assign(new Class(message), { code });
}

export const invalidType = (name: string, expected: string, value: unknown, hint?: string): Error =>
  argumentError(TypeError, 'ERR_INVALID_ARG_TYPE', `"${name}" must be ${expected}`, value, hint);

export const invalidValue = (
  name: string,
  complaint: string,
  value: unknown,
  hint?: string,
): Error =>
  argumentError(TypeError, 'ERR_INVALID_ARG_VALUE', `"${name}" ${complaint}`, value, hint);

export const outOfRange = (name: string, expected: string, value: unknown): Error =>
  argumentError(RangeError, 'ERR_OUT_OF_RANGE', `"${name}" must be ${expected}`, value);

/** This is the test that `node:fs` makes, so a URL passes even if the global class is another. */
export function isUrl(value: unknown): value is URL {
  const { href, protocol, auth, path } = (value ?? {}) as Record<string, unknown>;
  return Boolean(href && protocol) && auth === undefined && path === undefined;
}

export const isPathLike = (value: unknown): boolean =>
  typeof value === 'string' || types.isUint8Array(value) || isUrl(value);

export const isUint32 = (value: unknown): value is number =>
  typeof value === 'number' && value >>> 0 === value;

/** Refuses anything but `undefined` after a function's last argument, as it would have no effect. */
export function refuseExtras(call: string, extras: unknown[], hint?: string): void {
  if (extras.length === 0) return;
  const callback = extras.find((extra) => typeof extra === 'function');
  const extra = callback ?? extras.find((each) => each !== undefined);
  if (extra === undefined) return;
  const complaint = `${call} takes no ${callback ? 'callback' : 'further argument'}`;
  const advice = callback ? `Use await ${call}(...), or ${call}Sync(...)` : hint;
  throw argumentError(TypeError, 'ERR_INVALID_ARG_TYPE', complaint, extra, advice);
}

/** Checks a path. Bytes are copied, so that the caller may reuse them at once. */
export function checkPath(value: unknown, name: string): RawPath {
  if (typeof value === 'string' && !value.includes('\0')) return value;
  const path = toRawPath(value, name);
  if (path.includes('\0')) throw invalidValue(name, 'must not contain a NUL byte', value);
  return path;
}

function toRawPath(value: unknown, name: string): RawPath {
  if (typeof value === 'string') return value;
  if (types.isUint8Array(value)) return Buffer.from(value);
  if (!isUrl(value)) throw invalidType(name, 'a string, a Uint8Array or a URL', value);
  try {
    // Newer Nodes give back whatever a look-alike has for its `pathname`, such as an array.
    const path: unknown = fileURLToPath(value);
    if (typeof path === 'string') return path;
    throw invalidType(name, 'a string, a Uint8Array or a URL', value);
  } catch (error) {
    if ((error as Error).name !== 'URIError') throw error;
    // The URL is valid, but its percent escapes are not UTF-8, so decode them as bytes.
    const byte = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
    return Buffer.from(value.pathname.replace(/%([\da-f]{2})/gi, byte), 'latin1');
  }
}

export function checkDescriptorNumber(value: number, name: string): number {
  if ((value | 0) !== value) throw outOfRange(name, 'a 32-bit integer', value);
  return value | 0;
}

export interface OptionRule {
  expected: string;
  accepts(value: unknown): boolean;
  /** Returns advice for a rejected value, based on what the caller probably meant. */
  hint?(value: unknown): string | undefined;
}

export const booleanOption: OptionRule = {
  expected: 'a boolean',
  accepts: (value) => typeof value === 'boolean',
};

export const functionOption: OptionRule = {
  expected: 'a function',
  accepts: (value) => typeof value === 'function',
};

export const utf8Option: OptionRule = {
  expected: "'utf8'",
  accepts: (value) => value === 'utf8',
};

export const signalOption: OptionRule = {
  expected: 'an AbortSignal',
  accepts: (value) => typeof (value as AbortSignal | null)?.aborted === 'boolean',
};

/**
 * Whether the value can be meant as options. A handle, a signal, a promise and the like have no
 * keys of their own, so they would pass for empty options. An instance of the caller's class is fine.
 */
function mayBeOptions(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  const isBuiltIn = Object.prototype.toString.call(value) !== '[object Object]';
  return !isBuiltIn && !['close', 'aborted', 'then', Symbol.iterator].some((key) => key in value);
}

/** Returns advice for an object that was passed in the place of options. */
function hintForMisplaced(
  value: unknown,
  rules: Partial<Record<string, OptionRule>>,
): string | undefined {
  if (typeof value !== 'object') return undefined;
  if (types.isPromise(value)) return 'An await may be missing';
  const name = ['dir', 'signal'].find((each) => rules[each]?.accepts(value));
  return name && `Pass it as { ${name} }`;
}

/** Checks the options against their rules and returns a copy. Each option is read only once. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Record<keyof Options, OptionRule>,
): Partial<Options> {
  if (options === undefined) return {};
  if (!mayBeOptions(options)) {
    throw invalidType('options', 'an object of options', options, hintForMisplaced(options, rules));
  }
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw invalidValue(
        'options',
        `has an unknown key (known: ${Object.keys(rules).join(', ')})`,
        name,
      );
    }
  }
  const checked: Partial<Options> = {};
  for (const name in rules) {
    const value = options[name];
    if (value === undefined) continue;
    const rule = rules[name];
    if (!rule.accepts(value)) {
      throw invalidValue(`options.${name}`, `must be ${rule.expected}`, value, rule.hint?.(value));
    }
    checked[name] = value;
  }
  return checked;
}
