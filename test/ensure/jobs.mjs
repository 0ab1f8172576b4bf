// Random jobs, with all the options drawn together, on both sides of eight directories.
import fc from 'fast-check';
import fs from 'node:fs';
import { nested, oddPath, plainPath, randomTree } from '../support/random.mjs';
import { replant, specs } from '../support/tree.mjs';

const sometimes = (...values) => fc.constantFrom(undefined, undefined, undefined, ...values);
const mostly = fc.constantFrom(true, true, true, false);
export const rootOf = () => `${process.cwd()}/${nested('top')}`;

/** `modes` are the values of `relative` to draw from. */
export function randomJob(...modes) {
  const root = rootOf();
  const sometimesAbsolute = (path) =>
    fc.oneof(
      { weight: 9, arbitrary: path },
      path.map((text) => `${root}/${text}`),
    );
  const target = sometimesAbsolute(fc.oneof(oddPath, plainPath(2)));
  const path = sometimesAbsolute(fc.oneof({ weight: 6, arbitrary: plainPath() }, oddPath));
  const link = fc.record({ path, target });
  const drawn = fc.record({
    entries: randomTree(target),
    links: fc.array(link, { minLength: 1, maxLength: 3 }),
    strangers: fc.array(link, { maxLength: 1 }),
    dice: fc.array(fc.nat(3), { minLength: 12, maxLength: 12 }),
    others: fc.constantFrom(0, 0, 6, 7, 9),
    othersFirst: fc.boolean(),
    handle: fc.constantFrom({}, {}, { beneath: true }, { root: true }),
    ordered: fc.boolean(),
    options: fc.record({
      replace: mostly,
      backup: mostly,
      parents: mostly,
      relative: sometimes(...modes),
      mustExist: sometimes(false, true),
      contained: sometimes(false, true),
      durable: sometimes(true),
      owner: sometimes(undefined, { uid: process.getuid() || 1234 }),
    }),
  });
  return drawn.map(({ entries, links, strangers, dice, others, othersFirst, ...rest }) => {
    const onDisk = specs(...entries.filter((entry) => entry.includes(' -> ')));
    const padding = Array.from({ length: others }, (_, i) => `pad${i}/`);
    const [old, extra] = ['old', 'l'].map((name) =>
      specs(...padding.map((directory) => `${directory}${name} -> .`)),
    );
    const join = (these, those) => (othersFirst ? [...those, ...these] : [...these, ...those]);
    return {
      ...rest,
      entries: [...entries, ...old.map(({ path }) => `${path} -> .`)],
      link: links[0],
      before: join([...onDisk.filter((_, at) => dice[at] > 0), ...strangers], old),
      after: join([...onDisk.filter((_, at) => dice[at] === 3), ...links], extra),
    };
  });
}

export function plantJob({ entries }) {
  fs.rmSync('top', { recursive: true, force: true });
  replant(entries, rootOf());
}

const CALLS = {
  ensureSymlink: ({ link }, options) => [link.target, link.path, options],
  ensureSymlinks: ({ after, ordered }, options) => [after, { ...options, ordered }],
  updateSymlinks: ({ before, after, ordered }, options) => [before, after, { ...options, ordered }],
  listSymlinks: ({ link, options: { replace, backup } }, { dir }) => [
    replace ? '.' : link.path,
    { dir, exclude: backup ? [] : ['b'] },
  ],
};

/** What the function `name` of `api` gives for the job, or all that its errors say. */
export async function runJob(api, name, job, more) {
  const dir = api.openDirectorySync(rootOf(), job.handle);
  try {
    const args = CALLS[name.replace('Sync', '')](job, { ...job.options, ...more, dir });
    return { value: await api[name](...args) };
  } catch (error) {
    const describe = ({ name, message, errno, syscall, path, dest }) => ({
      name,
      message,
      errno,
      syscall,
      path,
      dest,
    });
    return { errors: (error.errors ?? [error]).map(describe) };
  } finally {
    dir.closeSync();
  }
}
