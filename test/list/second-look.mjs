// On a share a bad link is looked at twice. The first `linkat` is the start of the second look, as
// that is how a cached name is dropped.
import fs from 'node:fs';
import { symlinkat } from '../support/command.mjs';
import { replant, tree } from '../support/tree.mjs';

/**
 * Audits a dangling link, and fails each of `calls` in turn with `code`. Gives the runs in which
 * that came after the second look began. The script `meanwhile` runs between the two looks.
 */
export async function failingSecondLook({ share, calls, code, flags, meanwhile = ':' }) {
  const runs = [];
  for (let nth = 1; ; nth++) {
    replant(['d/l -> t'], 'root');
    const faults = [
      `linkat@1![ -e reached ] || touch second; ${meanwhile}`,
      `${calls}@${nth}!touch reached`,
      `${calls}@${nth}=${code}`,
    ];
    const result = await symlinkat(['-C', 'root', '--audit', ...flags], { faults, share });
    const [isReached, isSecond] = ['reached', 'second'].map((name) => fs.existsSync(name));
    for (const name of ['reached', 'second']) fs.rmSync(name, { force: true });
    if (!isReached) return runs;
    if (isSecond) runs.push({ ...result, entries: tree('root') });
  }
}
