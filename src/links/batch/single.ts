// The fast path for ensuring one link. If no option needs a plan, `symlinkat` is tried first.
// Success means `created`, and an existing link with the same target means `unchanged`. A link to
// repoint, or a missing directory, is passed on to `unplanned.ts`. In any other case the planner
// makes the link or explains the failure.
import type { PathLike } from '../../arguments/checks.js';
import type { Base } from '../../directory/base.js';
import { confinementOf } from '../../directory/resolve.js';
import { addon, Op, PATH_MAX, SEARCH_DIRECTORY } from '../../kernel/addon.js';
import { type ByteString, fromByteString, type RawPath, toByteString } from '../../kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { namesDirectory } from '../../kernel/path.js';
import { LinkList } from '../plan/model.js';
import { fitsEncoding } from '../plan/result.js';
import { runSync, type Task } from '../../kernel/drivers.js';
import type { EnsureOptions, LinkResult } from '../types.js';
import { NEEDS_PLAN } from './needs-plan.js';

/** Returns the `Calls` on which to queue the next trip. */
type NextTrip = () => Calls;

/** The arguments of one `ensureSymlink` call, and what the first try at the link has found out. */
export class SingleLink {
  readonly target: ByteString;
  readonly path: ByteString;
  /** The path up to its last slash. */
  readonly parent: ByteString;
  /** True if `symlinkat` failed with ENOENT and `parents` is on, so a directory has to be made. */
  lacksDirectory = false;
  /** The target of the link that is in the way. Set only with `replace`, and on a local disk. */
  held: ByteString | undefined = undefined;

  constructor(
    private readonly rawTarget: RawPath,
    private readonly rawPath: RawPath,
    readonly givenPath: PathLike,
    readonly options: EnsureOptions,
    readonly base: Base,
  ) {
    this.target = toByteString(rawTarget);
    this.path = toByteString(rawPath);
    this.parent = this.path.slice(0, this.path.lastIndexOf('/') + 1);
  }

  /** Whether the link must go straight to the planner. */
  get needsPlan(): boolean {
    let name: keyof EnsureOptions;
    for (name in this.options) if (NEEDS_PLAN[name] && this.options[name]) return true;
    // macOS would store an empty target.
    if (this.target === '') return true;
    if (!fitsEncoding(this.target, this.options)) return true;
    return this.base.errno < 0 || this.path.length >= PATH_MAX || namesDirectory(this.name);
  }

  asList(): LinkList {
    const list = new LinkList();
    list.add(0, this.givenPath, this.path, this.target);
    return list;
  }

  /** Tries to make the link. Returns undefined unless the link was created or was already right. */
  *askKernel(nextTrip: NextTrip): Task<LinkResult | undefined> {
    const { base, target } = this;
    const calls = nextTrip();
    const made =
      base.scope === 'free'
        ? calls.symlinkat(target, base.fd, this.path)
        : calls.symlinkat(target, this.enter(calls), this.name);
    // An interrupted `symlinkat` may have taken effect. Repeating the call would give EEXIST, and
    // hide that this call made the link.
    calls.once(made);
    yield;
    const errno = calls.result(made);
    return this.mayBeTaken(errno) ? yield* this.compare(nextTrip, errno) : this.settle(errno);
  }

  /** The synchronous `askKernel`. An unconfined `symlinkat` is called directly, without a trip. */
  askKernelSync(): LinkResult | undefined {
    const { fd, scope } = this.base;
    if (scope !== 'free') return runSync((calls) => this.askKernel(() => calls));
    const errno = addon.callSync(Op.symlinkat, fd, this.rawPath, this.rawTarget, true) as number;
    if (!this.mayBeTaken(errno)) return this.settle(errno);
    return runSync((calls) => this.compare(() => calls, errno));
  }

  /** After EINTR or EIO, the link may have been made all the same. */
  private mayBeTaken(errno: number): boolean {
    return errno === Errno.EEXIST || errno === Errno.EINTR || errno === Errno.EIO;
  }

  private settle(errno: number): LinkResult | undefined {
    this.lacksDirectory = errno === Errno.ENOENT && this.options.parents === true;
    return errno === 0 ? this.resultOf('created') : undefined;
  }

  private *compare(nextTrip: NextTrip, errno: number): Task<LinkResult | undefined> {
    this.lacksDirectory = false;
    const calls = nextTrip();
    const read = calls.readlinkat(this.enter(calls), this.name);
    const statfs = calls.statfs(DIRECTORY);
    yield;
    const held = calls.text(read);
    if (held !== this.target) {
      if (this.options.replace && !calls.mount(statfs).isRemote) this.held = held;
      return undefined;
    }
    if (errno !== Errno.EEXIST) return this.resultOf('created');
    // On NFS, the failed `symlinkat` has refreshed the cache for this name. On SMB, both the EEXIST
    // and the target came from the cache, so the planner has to check.
    return calls.mount(statfs).type === 'smb' ? undefined : this.resultOf('unchanged');
  }

  get mayNeedNoPlan(): boolean {
    return this.lacksDirectory || this.held !== undefined;
  }

  get name(): ByteString {
    return this.path.slice(this.parent.length);
  }

  private enter(calls: Calls): number {
    const { fd, scope } = this.base;
    const parent = `${this.parent}.`;
    const open =
      scope === 'free'
        ? calls.openat(fd, parent, SEARCH_DIRECTORY)
        : calls.openat2(fd, parent, SEARCH_DIRECTORY, confinementOf(scope));
    calls.store(open, Store.directory);
    return DIRECTORY;
  }

  private resultOf(status: LinkResult['status']): LinkResult {
    return { path: this.givenPath, target: fromByteString(this.target), status };
  }
}
