// A home such as people have, and what a job has changed in it.
import fs from 'node:fs';
import { expect } from 'vitest';
import { blocks } from '../support/manual.mjs';
import { plant, tree } from '../support/tree.mjs';

export const recipe = (heading, language) => blocks('docs/recipes.md', language, heading);

/** `store` is a link, has links of its own, and others point into it. One directory is unreadable. */
export function plantUntidy(store, files, more = []) {
  plant([
    `${store} -> disk/real`,
    ...files.map((file) => `disk/real/${file}`),
    `disk/real/.own -> ../../${store}`,
    `service -> ${store}/${files[0]}`,
    `mnt/backup -> ${process.cwd()}/disk/real`,
    `gone -> ${store}/never`,
    `closed/l -> ../${store}`,
    ...more,
  ]);
  fs.chmodSync('closed', 0);
  return watch(['closed']);
}

/** Gives a function that lists the entries that have come (+) and gone (-), but for `*.json`. */
export function watch(closed = []) {
  const look = () => {
    for (const path of closed) fs.chmodSync(path, 0o700);
    const entries = tree().filter((entry) => !/\.json( = |$)|\/$/.test(entry));
    for (const path of closed) fs.chmodSync(path, 0);
    return entries;
  };
  const before = look();
  return () => {
    const now = look();
    const only = (these, those, sign) =>
      these.filter((entry) => !those.includes(entry)).map((entry) => sign + entry);
    return [...only(before, now, '-'), ...only(now, before, '+')];
  };
}

export async function succeeds(running) {
  const { status, stdout, stderr } = await running;
  expect([status, stderr]).toEqual([0, '']);
  return stdout;
}

/** Runs a job two times. After each, `changes` must give what is expected. */
export async function twice(job, changes, expected) {
  for (let round = 0; round < 2; round++) {
    await succeeds(job());
    expect(changes()).toEqual(expected);
  }
}
