// Tells whether a single link's new target passes through that link, for a fraction of what a plan
// costs. It can only clear a target. The planner decides the rest, and words the fault.
//
// For `d/cur -> lib/x`, one trip reads `d/lib` and `d/lib/x`, and the kernel follows any link before
// the last name. If `d/lib` holds `../usr/lib`, the next trip reads the names of that in the same way.
import { MAX_LINKS_FOLLOWED } from '../../kernel/addon.js';
import { foldCase } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { namesOf } from '../../kernel/path.js';
import type { Task } from '../../kernel/drivers.js';
import type { SingleLink } from './single.js';

const NO_LINK = [Errno.EINVAL, Errno.ENOENT, Errno.ENOTDIR];

export function* mayLeadBack(calls: Calls, link: SingleLink): Task<boolean> {
  const { fd, scope } = link.base;
  // The kernel would start an absolute target at the real root.
  if (scope === 'root') return true;
  const ownName = foldCase(link.name);
  const met = [{ from: link.parent, text: link.target }];
  for (const { from, text } of met) {
    let next = text[0] === '/' ? '/' : from;
    const looks = namesOf(text).map((name) => {
      const directory = next;
      next += `${name}/`;
      const read = calls.readlinkat(fd, directory + name);
      const isNamesake = foldCase(name) === ownName;
      if (isNamesake) for (const each of [directory, link.parent]) calls.lstatat(fd, `${each}.`);
      return { directory, read, isNamesake };
    });
    yield;
    for (const { directory, read, isNamesake } of looks) {
      if (NO_LINK.includes(calls.result(read))) continue;
      const held = calls.text(read);
      if (held === undefined || met.length > MAX_LINKS_FOLLOWED) return true;
      if (isNamesake) {
        const [its, own] = [calls.status(read + 1), calls.status(read + 2)];
        if (!its || !own || its.identity === own.identity) return true;
      }
      met.push({ from: directory, text: held });
    }
  }
  return false;
}
