// Checks the arguments of `confinedFs` with the codes of `node:fs`, before anything is touched.
import { types } from 'node:util';
import { invalidType, invalidValue, outOfRange, signalOption } from '../arguments/checks.js';
import type { RemoveOptions } from './remove.js';
import type { Encoding } from './results.js';

export interface Options {
  encoding?: Encoding;
  signal?: AbortSignal;
  [name: string]: unknown;
}

const NO_OPTIONS: Options = {};

export function optionsOf(given: unknown): Options {
  if (given === undefined || given === null || typeof given === 'function') return NO_OPTIONS;
  if (typeof given === 'string') return optionsOf({ encoding: given });
  if (typeof given !== 'object') throw invalidType('options', 'a string or an object', given);
  // As in Node, inherited options count, and each is read once.
  const options: Options = {};
  for (const name in given) options[name] = (given as Options)[name];
  const { encoding, signal } = options;
  if (encoding && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw invalidValue('encoding', 'is not an encoding', encoding);
  }
  if (signal !== undefined && !signalOption.accepts(signal)) {
    throw invalidType('options.signal', signalOption.expected, signal);
  }
  return options;
}

export function integer(value: unknown, name: string, least: number, most: number): number {
  if (typeof value !== 'number') throw invalidType(name, 'a number', value);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw outOfRange(name, `an integer from ${least} to ${most}`, value);
}

export function flag(value: unknown, name: string): boolean {
  if (value === undefined || typeof value === 'boolean') return value === true;
  throw invalidType(`options.${name}`, 'a boolean', value);
}

export const idOf = (value: unknown, name: string): number => integer(value, name, -1, 2 ** 32 - 1);

/** Returns seconds since 1970, or NaN for an invalid Date. As in Node, a negative number means now. */
export function secondsOf(time: unknown, name: string): number {
  if (types.isDate(time)) return time.getTime() / 1000;
  const seconds = typeof time === 'string' ? Number(time) : time;
  if (typeof seconds !== 'number' || !Number.isFinite(seconds)) {
    throw invalidType(name, 'a Date or a time in seconds', time);
  }
  return typeof time === 'number' && time < 0 ? Date.now() / 1000 : seconds;
}

export function removeOptionsOf(given: unknown = {}): RemoveOptions {
  if (typeof given !== 'object' || given === null) throw invalidType('options', 'an object', given);
  const { recursive, force, maxRetries = 0, retryDelay = 100 } = given as Options;
  return {
    recursive: flag(recursive, 'recursive'),
    force: flag(force, 'force'),
    maxRetries: integer(maxRetries, 'options.maxRetries', 0, 2 ** 32 - 1),
    retryDelay: integer(retryDelay, 'options.retryDelay', 0, 2 ** 31 - 1),
  };
}
