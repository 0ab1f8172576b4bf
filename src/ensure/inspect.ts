// The first stage: looks at every link and writes nothing.
import { closeParent, resolve } from '../directory/resolve.js';
import { directoryIsMissing } from '../errors/explain.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { GLANCE } from '../kernel/pace.js';
import type { Program, Task } from '../kernel/program.js';
import { spread } from '../kernel/spread.js';
import { planBackups } from './backup.js';
import type { Batch } from './batch.js';
import { faultCrossings } from './crossings.js';
import type { Layout } from './layout.js';
import type { Folder, Link } from './model.js';
import { RelativeTargets } from './relative.js';
import { survey } from './survey.js';

/** Gives each link a status or a fault. */
export function* inspect(calls: Calls, batch: Batch, layout: Layout): Program<void> {
  const { options, pace } = batch;
  const relative = options.relative ? new RelativeTargets(batch) : undefined;
  if (relative) yield* relative.compute(calls);
  yield* spread(calls, batch.misnamed, (own, link) => faultMisnamed(own, batch, link));
  yield* survey(calls, batch);
  if (batch.stopped) return;

  yield* layout.arrange(batch);
  relative?.faultAmbiguous();
  yield* faultCrossings(calls, batch, layout);
  yield* pace.each(batch.folders, faultUnwritable, batch, GLANCE);
  if (!options.backup) return;
  const needBackup: Link[] = [];
  yield* pace.each(batch.links, (link) => {
    if (link.needsBackup) needBackup.push(link);
  });
  yield* planBackups(calls, batch, layout, needBackup);
}

function faultUnwritable({ path, links, missing, writeErrno }: Folder, batch: Batch): void {
  const absent = missing.length > 0 && !batch.options.parents;
  if (!absent && writeErrno === 0) return;
  const fault = absent
    ? {
        errno: Errno.ENOENT,
        reason: `${directoryIsMissing(path)}; pass { parents: true } to make it`,
      }
    : { errno: writeErrno };
  for (const link of links) if (link.needsWrite) link.fault = fault;
  batch.pace.charge(links.length);
}

/** Gives the errno that `symlinkat` would, without the risk of calling it. */
function* faultMisnamed(calls: Calls, { base }: Batch, link: Link): Task<void> {
  const { parent, fd, name } = yield* resolve(calls, base, link.path);
  link.fault = { errno: fd };
  if (fd < 0) return;
  const stat = calls.lstatat(fd, name);
  closeParent(calls, parent, fd);
  yield;
  const reason = "a link's path must end in its own name, not in a slash, '.' or '..'";
  link.fault = calls.status(stat) ? { errno: Errno.EEXIST, reason } : { errno: calls.result(stat) };
}
