// Works out what each path that is given to a listing names, and so where the listing starts.
import { PATH_MAX } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { namesOf, withoutTrailingSlashes } from '../../kernel/path.js';
import { follow } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { Skips } from './skips.js';
import { isAtOrUnder } from './spelling.js';

const prefixOf = (path: ByteString): ByteString =>
  path === '' || path.endsWith('/') ? path : `${path}/`;

export class Start {
  /** The given path as the results spell it, without `.` names or extra slashes. */
  readonly path: ByteString;
  /** The prefix of the paths of the links that are found under this path. */
  prefix: ByteString;
  /**
   * `directory` is to be scanned, and `link` is to be judged. A link to a directory can set both.
   * `errno` says why the path could not be resolved.
   */
  directory: Node | undefined = undefined;
  link: Node | undefined = undefined;
  errno = 0;
  skips: Skips | undefined = undefined;
  private passesAbsoluteLink = false;

  constructor(readonly given: ByteString) {
    this.path = (given.startsWith('/') ? '/' : '') + namesOf(given).join('/');
    this.prefix = prefixOf(this.path);
  }

  /**
   * Looks up the path. With `enters`, a path that leads to a directory sets `directory`. With
   * `judges`, a path that is a link sets `link`.
   */
  *resolve(tree: Tree, enters: boolean, judges: boolean): Question<void> {
    const { given } = this;
    const { scope } = tree.base;
    if (given === '' || given.length >= PATH_MAX) {
      this.errno = given === '' ? Errno.ENOENT : Errno.ENAMETOOLONG;
      return;
    }
    if (enters) {
      const { errno, node, passed } = yield* follow(tree, tree.start, `${given}/`, { scope });
      this.errno = errno;
      if (errno === 0) this.directory = node;
      this.passesAbsoluteLink = [...passed].some(({ text }) => text.startsWith('/'));
      // As with `find`, a trailing slash asks for the directory and not for the link to it.
      if (!judges || given.endsWith('/')) return;
    }
    const rules = { scope, keepsLast: true };
    const { errno, node } = yield* follow(tree, tree.start, withoutTrailingSlashes(given), rules);
    if (errno === 0 && node.kind === Kind.link) this.link = node;
    // A file is passed over without an error, but a directory that could not be
    // opened keeps its errno.
    if (errno < 0 || !enters || this.link || node.kind === Kind.file) this.errno = errno;
  }

  /**
   * Whether the path is a link to a directory that is outside both the link's own directory and
   * the starting directory.
   */
  *leadsFar(tree: Tree): Question<boolean> {
    const { link, directory } = this;
    if (!link || !directory || (yield* tree.depthOf(directory)) >= 0) return false;
    return (yield* isAtOrUnder(tree, directory, link.directory)) !== true;
  }

  /**
   * If the path passes through an absolute link, makes `prefix` the directory's real path. For
   * example, in `/srv/app` with `current -> /srv/app/r1`, links under `current` are spelt `r1/...`.
   */
  *avoidAbsoluteLinks(tree: Tree): Question<void> {
    const { directory } = this;
    if (!directory || !this.passesAbsoluteLink) return;
    const depth = yield* tree.depthOf(directory);
    const names = namesOf(directory.path);
    this.prefix = prefixOf(
      depth < 0 ? directory.path : names.slice(names.length - depth).join('/'),
    );
  }

  leaveOut(): void {
    this.directory = this.link = undefined;
    this.errno = 0;
  }
}
