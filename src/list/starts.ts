// What each path that a listing is given turns out to be.
import { PATH_MAX } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { namesOf, withoutTrailingSlashes } from '../kernel/path.js';
import { follow } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { Skips } from './skips.js';

export class Start {
  /** As results spell it. */
  readonly path: ByteString;
  /** At most one of these: a directory to scan, a link to judge, or why it is neither. */
  directory: Node | undefined = undefined;
  link: Node | undefined = undefined;
  errno = 0;
  skips: Skips | undefined = undefined;

  constructor(readonly given: ByteString) {
    this.path = (given.startsWith('/') ? '/' : '') + namesOf(given).join('/');
  }

  /** What the paths of the links under it start with. */
  get prefix(): ByteString {
    return this.path === '' || this.path === '/' ? this.path : `${this.path}/`;
  }

  /** `enters` takes a path that leads to a directory, and `judges` any that is not so taken. */
  *resolve(tree: Tree, enters: boolean, judges: boolean): Question<void> {
    const { given } = this;
    const { scope } = tree.base;
    if (given === '' || given.length >= PATH_MAX) {
      this.errno = given === '' ? Errno.ENOENT : Errno.ENAMETOOLONG;
      return;
    }
    if (enters) {
      const { errno, node } = yield* follow(tree, tree.start, `${given}/`, { scope });
      this.errno = errno;
      if (errno === 0) this.directory = node;
      if (errno === 0 || !judges) return;
    }
    const rules = { scope, keepsLast: true };
    const { errno, node } = yield* follow(tree, tree.start, withoutTrailingSlashes(given), rules);
    if (errno === 0 && node.kind === Kind.link) this.link = node;
    // A directory that could not be opened is no file to pass over.
    if (errno < 0 || !enters || this.link || node.kind === Kind.file) this.errno = errno;
  }

  leaveOut(): void {
    this.directory = this.link = undefined;
    this.errno = 0;
  }
}
