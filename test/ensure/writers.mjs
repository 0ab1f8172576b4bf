// Runs one call on `d/l` while other writers act just before chosen system calls.
import fs from 'node:fs';
import { inChild } from '../support/child.mjs';
import { replant, tree } from '../support/tree.mjs';

/** Each job has what `d` starts with, and the arguments of `updateSymlinks`. */
export const JOBS = {
  repoint: { start: 'l -> r1', before: ['d/l -> r1'], after: ['d/l -> r2'] },
  removal: { start: 'l -> r1', before: ['d/l -> r1'], after: [] },
  backup: { start: 'l = mine', before: [], after: ['d/l -> r2'], options: { backup: true } },
  creation: { start: 'other', before: [], after: ['d/l -> r2'] },
};

/** The shell command by which a writer puts `l -> t` or `l = content` in `d`, in one step. */
export function put(entry) {
  const [, name, kind, text] = /^(\S+) (->|=) (.*)$/.exec(entry);
  return `${kind === '=' ? `printf ${text} >` : `ln -s ${text}`} new && mv -T new d/${name}`;
}

async function update({ api, data, fs, specs }) {
  fs.mkdirSync('counting');
  const outcome = await api
    .updateSymlinks(specs(...data.before), specs(...data.after), data.options)
    .then(
      () => ({ code: 'ok', leftovers: [], backups: [] }),
      ({ errors, message, leftovers, unreverted }) => ({
        code: errors[0].code,
        message,
        leftovers,
        backups: unreverted.flatMap(({ backup }) => backup ?? []),
      }),
    );
  fs.rmdirSync('counting');
  return outcome;
}

const anonymous = (text) => text.replace(/\.symlinkat-[\w-]+/g, 'SPARE');

/** Returns how the job ended and what `d` then has, with spare names written as `SPARE`. */
export async function race(job, faults, { mode, undoing } = {}) {
  replant([job.start], 'd');
  const outcome = await inChild(update, {
    mode,
    data: { ...job, options: { ...job.options, durable: undoing } },
    env: { ...process.env, FAULTS_WHILE: `${process.cwd()}/counting` },
    faults: undoing ? ['fsync=EIO', ...faults] : faults,
  });
  const { code, message = '', leftovers, backups } = outcome;
  const listed = [...leftovers, ...backups];
  return {
    code,
    message: anonymous(message),
    entries: tree('d').map(anonymous),
    leftovers: leftovers.map(anonymous),
    unreported: fs
      .readdirSync('d')
      .filter((name) => name.startsWith('.') && !listed.includes(`d/${name}`)),
  };
}

/** Runs the job, and counts its `calls`: those that come before `marker`, and all of them. */
export async function countCalls(job, calls, marker, faults = [], options = undefined) {
  fs.writeFileSync('calls', '');
  await race(job, [`${calls}@1+!echo >> calls`, `${marker}!cp calls before`, ...faults], options);
  return ['before', 'calls'].map((name) => fs.statSync(name).size);
}
