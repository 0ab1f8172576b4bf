import { readFileSync } from 'node:fs';
import { usageMistake } from '../mistake.js';
import { type Name, quoted } from '../names.js';
import { tolerating } from '../tolerate.js';

type Database = 'passwd' | 'group';

/** Reads USER, USER:GROUP, :GROUP, or USER: for the user's own group, as `chown` does. */
export async function ownerOf(given: Name): Promise<{ uid?: number; gid?: number }> {
  const [user, group, ...rest] = String(given).split(':') as [string, string?];
  if (rest.length > 0 || (user === '' && !group)) {
    throw usageMistake(`--owner takes USER, USER:GROUP or :GROUP, not ${quoted(given)}`);
  }
  const uid = user === '' ? undefined : await idOf('passwd', user);
  if (group === undefined) return { uid };
  return { uid, gid: group ? await idOf('group', group) : idIn(await find('passwd', user), 3) };
}

async function idOf(database: Database, name: string): Promise<number> {
  if (!/^\d+$/.test(name)) return idIn(await find(database, name), 2);
  if (Number(name) < 2 ** 32 - 1) return Number(name);
  throw usageMistake(`--owner: ${name} is over 4294967294, the highest id`);
}

/** macOS lists `nobody` as -2 and `nogroup` as -1, but the kernel's ids have no sign. */
const unsigned = (id: string): number => Number(id) >>> 0;

function idIn(record: string[], field: number): number {
  if (unsigned(record[field]) < 2 ** 32 - 1) return unsigned(record[field]);
  throw usageMistake(
    `--owner: ${quoted(record[0])} has the id -1, which cannot be given to a link. Give another`,
  );
}

/**
 * Looks up a user or a group by name or number. Returns the fields of its line, in the format of
 * `/etc/passwd` or `/etc/group`.
 */
async function find(database: Database, key: string): Promise<string[]> {
  const kind = database === 'passwd' ? 'user' : 'group';
  // `getent` also searches LDAP and the like, but small images and macOS do not have it.
  const fromGetent = await outputOf('getent', database, key);
  const lines = fromGetent || (tolerating(() => readFileSync(`/etc/${database}`, 'utf8')) ?? '');
  const record = lines
    .split('\n')
    .map((line) => line.split(':'))
    .find(
      ([name, , id]) =>
        name === key || id === key || (id?.startsWith('-') && String(unsigned(id)) === key),
    );
  if (record) return record;
  if (fromGetent === undefined && kind === 'user') {
    // macOS keeps ordinary users out of /etc/passwd, and `id` finds them.
    const [uid, gid] = [
      await outputOf('id', '-u', '--', key),
      await outputOf('id', '-g', '--', key),
    ];
    if (uid && gid) return [key, '', uid, gid];
  }
  const where =
    fromGetent === undefined
      ? ` in /etc/${database}, and getent cannot be run to look further`
      : '';
  throw usageMistake(
    `--owner: this system has no ${kind} ${quoted(key)}${where}. Check the name, or give a number`,
  );
}

/**
 * Returns a program's output, which is empty if the program fails. Returns undefined if the program
 * is missing, or Node's permission model forbids running it.
 */
async function outputOf(program: string, ...args: string[]): Promise<string | undefined> {
  const { spawnSync } = await import('node:child_process');
  const run = tolerating(() => spawnSync(program, args, { encoding: 'utf8', maxBuffer: Infinity }));
  if (!run || run.error) return undefined;
  return run.status === 0 ? run.stdout.trim() : '';
}
