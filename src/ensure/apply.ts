// The second stage: writes every link, directory by directory, until one fails.
import { identityOf } from '../directory/resolve.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { GLANCE } from '../kernel/pace.js';
import type { Program, Task } from '../kernel/program.js';
import { spread, tripsOf } from '../kernel/spread.js';
import { planBackup } from './backup.js';
import type { Batch } from './batch.js';
import { CONTENDED, lookAt } from './decide.js';
import type { Layout } from './layout.js';
import { type Fault, type Folder, type Link, MAX_ATTEMPTS } from './model.js';
import { type MadeDirectory, makeParents } from './parents.js';
import { syncDirectory } from './steps.js';
import { sweep, type Sweeper } from './sweep.js';
import { collectCreates, queueCreates, writeLinks } from './write.js';

/** The links to write in one folder. */
export interface Work {
  folder: Folder;
  links: Link[];
  /** That of the directory they went to, so that an undo can tell it from a successor. */
  identity?: string;
}

const needsWrite = (link: Link): boolean => link.needsWrite && !link.written;

/** Usually that is all of them, and takes no copy. */
const toWrite = (links: Link[]): Link[] =>
  links.every(needsWrite) ? links : links.filter(needsWrite);

const isToBeCreated = (link: Link): boolean => link.status === 'created';
const isWritten = (link: Link): boolean => link.written;

/** The fast path, for folders in which there are only links to create. */
const CREATING: Sweeper<Work> = {
  folderOf: ({ folder }) => folder,
  accepts: ({ folder, links }, batch) =>
    !batch.options.durable &&
    folder.missing.length === 0 &&
    folder.pinned === undefined &&
    links.every(isToBeCreated),
  weigh: ({ links }) => links.length,
  queue(calls, fd, { links }) {
    calls.lstatat(fd, '.');
    queueCreates(calls, fd, links);
  },
  collect(calls, first, work, batch) {
    const { links } = work;
    work.identity = calls.identity(first);
    collectCreates(calls, first + 1, links);
    if (links.every(isWritten)) {
      batch.advance(links.length);
      return true;
    }
    // The general path looks again after a race, and makes a directory that has gone.
    for (const link of links) {
      if (link.fault?.errno === Errno.ENOENT) link.fault = undefined;
      if (link.fault) batch.failed = true;
    }
    return false;
  },
};

export class Application {
  readonly work: Work[] = [];
  readonly made: MadeDirectory[] = [];

  constructor(
    private readonly batch: Batch,
    private readonly layout: Layout,
  ) {}

  *run(calls: Calls): Program<void> {
    const { batch, work } = this;
    for (const folder of batch.folders) {
      const links = toWrite(folder.links);
      if (links.length > 0) work.push({ folder, links, identity: undefined });
      if (batch.pace.spent(1 + GLANCE * folder.links.length)) yield;
    }
    yield* spread(
      calls,
      yield* sweep(batch, work, CREATING),
      (own, item) => this.applyFolder(own, item),
      (item) => item.links.length,
    );
  }

  private *applyFolder(calls: Calls, work: Work): Task<void> {
    const { batch } = this;
    const { folder, links } = work;
    for (let attempts = 1; !batch.stopped; attempts++) {
      const fd = yield* this.open(calls, folder);
      if (typeof fd !== 'number') {
        links[0].fault = fd;
      } else {
        yield* this.writeAll(calls, fd, work);
        batch.leave(calls, folder, fd);
      }
      const fault = links.find((link) => link.fault)?.fault;
      if (!fault) return;

      // The directory may have been another writer's, and gone with that writer's undo.
      const vanished = fault.errno === Errno.ENOENT && !links.some(isWritten);
      if (vanished && batch.options.parents && attempts < MAX_ATTEMPTS) {
        batch.unpin(calls, folder);
        for (const link of links) link.fault = undefined;
      } else {
        batch.failed = true;
      }
    }
  }

  private *open(calls: Calls, folder: Folder): Task<number | Fault> {
    const { base, options } = this.batch;
    const fd = yield* this.batch.enter(calls, folder);
    if (fd >= 0) return fd;
    if (fd !== Errno.ENOENT || !options.parents) return { errno: fd };
    return yield* makeParents(calls, base, folder.path, options.durable === true, this.made);
  }

  private *writeAll(calls: Calls, fd: number, work: Work): Task<void> {
    const { batch } = this;
    const { folder, links } = work;
    const mayBeReopened = fd !== folder.pinned && folder.path !== '';
    if (!links.some(isWritten)) {
      work.identity = mayBeReopened ? yield* identityOf(calls, fd) : undefined;
    }
    for (const chunk of tripsOf(links)) {
      if (batch.stopped) return;
      yield* this.writeChunk(calls, fd, chunk);
      if (chunk.some((link) => link.fault)) return;
      batch.advance(chunk.length);
    }
    const written = batch.options.durable ? links.find(isWritten) : undefined;
    if (written) written.fault = yield* syncDirectory(calls, fd);
  }

  private *writeChunk(calls: Calls, fd: number, chunk: Link[]): Task<void> {
    const { options } = this.batch;
    let pending = toWrite(chunk);
    for (let attempts = 1; pending.length > 0; attempts++) {
      const raced = yield* writeLinks(calls, fd, pending, options);
      // One at a time, since planning a backup opens descriptors.
      for (const link of raced) {
        if (attempts === MAX_ATTEMPTS) link.fault = CONTENDED;
        else yield* lookAt(calls, fd, link, options);
        if (link.needsBackup) yield* planBackup(calls, fd, link, this.layout);
      }
      pending = toWrite(raced);
    }
  }
}
