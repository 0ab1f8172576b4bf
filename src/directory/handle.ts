import { invalidType } from '../arguments/checks.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Scope } from '../kernel/path.js';
import { CountedBase } from './base.js';

const dropped = new FinalizationRegistry<CountedBase>((base) => base.release());
const MADE_HERE = Symbol();

/** @internal Wraps a descriptor that the addon opened. */
export const adoptDirectory = (fd: number, scope: Scope, paths: ByteString[]): Directory =>
  Reflect.construct(Directory, [MADE_HERE, fd, scope, paths]) as Directory;

/** @internal Returns the base of a handle, or undefined once the handle is closed. */
export let baseOf: (directory: Directory) => CountedBase | undefined;

/** @internal Returns the absolute paths that a `beneath` handle had when it was opened, the real one first. */
export let pathsOf: (directory: Directory) => ByteString[];

/** @internal Unlike `instanceof`, this test rejects an object that only shares the prototype. */
export let isDirectoryHandle: (value: object) => value is Directory;

/** An open directory, made by `openDirectory`. It is safe to close while calls are in flight. */
export class Directory {
  #base: CountedBase | undefined;
  readonly #scope: Scope;
  readonly #paths: ByteString[];
  readonly #closed: Promise<void>;

  static {
    baseOf = (directory) => directory.#base;
    pathsOf = (directory) => directory.#paths;
    isDirectoryHandle = (value): value is Directory => #base in value;
  }

  private constructor(token: symbol, fd: number, scope: Scope, paths: ByteString[]) {
    if (token !== MADE_HERE) throw invalidType('Directory', 'made by openDirectory', token);
    this.#scope = scope;
    this.#paths = paths;
    let onClosed!: () => void;
    this.#closed = new Promise((resolve) => (onClosed = resolve));
    this.#base = new CountedBase(fd, fd, scope, onClosed);
    dropped.register(this, this.#base, this);
  }

  /** The descriptor, or -1 once closed. The bare number carries no confinement. */
  get fd(): number {
    return this.#base?.fd ?? -1;
  }

  /** Whether every call given this handle is confined to its directory. */
  get beneath(): boolean {
    return this.#scope !== 'free';
  }

  /** Whether paths resolve as under `chroot` to its directory. Then `beneath` is true as well. */
  get root(): boolean {
    return this.#scope === 'root';
  }

  /** Closes the handle. Settles once calls in flight are done and the descriptor is closed. */
  async close(): Promise<void> {
    this.closeSync();
    await this.#closed;
  }

  /** Closes the handle at once. The descriptor is closed when the last call in flight ends. */
  closeSync(): void {
    const base = this.#base;
    this.#base = undefined;
    dropped.unregister(this);
    base?.release();
  }

  /** Calls `closeSync` at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.closeSync();
  }

  /** Calls `close` at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
