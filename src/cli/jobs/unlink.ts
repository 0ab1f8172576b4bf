// --unlink reads the target of each link, and then removes the link as --remove would.
import {
  checkHeap,
  codeOf,
  describeFailure,
  type Entry,
  failureOf,
  heldAt,
  type Outcome,
} from '../../library.js';
import { change, planRemoval } from '../change/change.js';
import type { Command } from '../arguments/command.js';
import { fromByteString, lastName, type Link, type Name, quoted } from '../names.js';
import { type Problem, type Report, reportOn } from '../output/report.js';
import { inPlace } from '../arguments/place.js';

/**
 * Paths are looked at this many at a time, so that the look adds little to the removal's memory.
 */
const PATHS_PER_LOOK = 4096;
/** A message is on the heap as its pieces, as one string, and as the line that is printed. */
const COPIES_OF_A_MESSAGE = 4;

export function unlink(paths: Name[], command: Command): Promise<Report> {
  return inPlace(command, async (dir) => {
    const before: Link[] = [];
    const problems: Problem[] = [];
    let bytes = paths.reduce((sum, { length }) => sum + length, 0);
    for (let start = 0; start < paths.length; start += PATHS_PER_LOOK) {
      const some = paths.slice(start, start + PATHS_PER_LOOK);
      // No link holds an empty target, so this plan removes nothing, but it shows what is at each
      // path. A listing would show that too, but would follow each target, which can fail or hang.
      const outcome = await planRemoval(
        some.map((path) => ({ path, target: '' })),
        dir,
      );
      for (const entry of outcome.before?.entries ?? []) {
        const [path, held] = [some[entry.index], heldAt(entry)];
        const problem = problemWith(entry, outcome);
        if (problem) {
          problems.push({ code: problem.code, path, target: null, message: problem.message });
        } else if (held !== undefined) before.push({ path, target: fromByteString(held) });
        bytes += problem ? COPIES_OF_A_MESSAGE * problem.message.length : (held?.length ?? 0);
        checkHeap({ links: paths.length + problems.length, bytes });
      }
    }
    if (problems.length > 0) return { ...reportOn(problems), removed: [], left: [] };
    return change({ before, after: [] }, command, { dir });
  });
}

function problemWith(
  entry: Entry,
  outcome: Outcome,
): Pick<Problem, 'code' | 'message'> | undefined {
  const invalid = (reason: string): Pick<Problem, 'code' | 'message'> => ({
    code: 'EINVAL',
    message: `EINVAL: cannot remove ${quoted(fromByteString(entry.path))}: ${reason}`,
  });
  if (lastName(entry.name) === undefined) {
    return invalid("a link's path must end in its own name, not in a slash, '.' or '..'");
  }
  if (entry.fault) {
    const failure = { ...failureOf(outcome, entry), target: undefined };
    return { code: codeOf(failure.errno), message: describeFailure(failure) };
  }
  const isOther = entry.action === 'leave' && heldAt(entry) === undefined;
  return isOther ? invalid('it is not a symbolic link') : undefined;
}
