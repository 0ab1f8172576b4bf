// One link. With no option that needs a plan, the kernel is asked first: success is `created`, and
// a link with the same text is `unchanged`. A link to repoint and a missing directory go on to
// `unplanned.ts`. Anything else is the planner's to do or explain.
import type { PathLike } from '../errors/arguments.js';
import type { Base } from '../directory/base.js';
import { confinementOf } from '../directory/resolve.js';
import { addon, Op, PATH_MAX, SEARCH_DIRECTORY } from '../kernel/addon.js';
import { type ByteString, type RawPath, toByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesDirectory } from '../kernel/path.js';
import { LinkList } from '../plan/model.js';
import { decode } from '../plan/result.js';
import { runSync, type Task } from '../run/drivers.js';
import type { EnsureOptions, LinkResult } from '../types/links.js';

/** Gives the calls of the next trip. */
type NextTrip = () => Calls;

export class SingleLink {
  readonly target: ByteString;
  readonly path: ByteString;
  /** The path up to its last slash. */
  readonly parent: ByteString;
  /** Set if the kernel has said that the link's directory is missing, and `parents` is on. */
  lacksDirectory = false;
  /** Set to the target of a link that is in the way on a local disk, if `replace` is on. */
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

  /** `replace`, `backup` and `parents` matter only once the kernel has refused. */
  get needsPlan(): boolean {
    const { relative, mustExist, contained, owner, durable, dryRun } = this.options;
    if (relative || mustExist || contained || owner || durable || dryRun) return true;
    return this.base.errno < 0 || this.path.length >= PATH_MAX || namesDirectory(this.name);
  }

  asList(): LinkList {
    const list = new LinkList();
    list.add(0, this.givenPath, this.path, this.target);
    return list;
  }

  *askKernel(nextTrip: NextTrip): Task<LinkResult | undefined> {
    const { base, target } = this;
    const calls = nextTrip();
    const made =
      base.scope === 'free'
        ? calls.symlinkat(target, base.fd, this.path)
        : calls.symlinkat(target, this.enter(calls), this.name);
    // If it is interrupted it may have taken effect, and making it again would hide that.
    calls.once(made);
    yield;
    const errno = calls.result(made);
    return this.mayBeTaken(errno) ? yield* this.compare(nextTrip, errno) : this.settle(errno);
  }

  /** A first call that needs no confining needs no trip either. */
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
    const calls = nextTrip();
    const read = calls.readlinkat(this.enter(calls), this.name);
    const statfs = calls.add(Op.statfs, DIRECTORY);
    yield;
    const held = calls.text(read);
    if (held !== this.target) {
      if (this.options.replace && !calls.mount(statfs).isRemote) this.held = held;
      return undefined;
    }
    if (errno !== Errno.EEXIST) return this.resultOf('created');
    // On NFS the create has refreshed the name. On SMB both answers came from the cache.
    return calls.mount(statfs).type === 'smb' ? undefined : this.resultOf('unchanged');
  }

  get mayNeedNoPlan(): boolean {
    return this.lacksDirectory || this.held !== undefined;
  }

  private get name(): ByteString {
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
    return { path: this.givenPath, target: decode(this.target, this.options.encoding), status };
  }
}
