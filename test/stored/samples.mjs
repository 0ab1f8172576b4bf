// What scripts/store-samples.mjs has each release do. The folders beside this file hold the files
// that those releases left, and in trees.json the tree that went with each.
import fs from 'node:fs';
import { plant } from '../support/tree.mjs';

/** Where the samples were made. A test puts its own folder in place of this path. */
export const TOP = '/srv/stored';

const ODD = '{"path":{"base64":"Y2Fm6Q=="},"target":{"base64":"/w=="}}';
const PAIRS = String.raw`printf '%b\0' t d/a /srv/stored/t '~/b' '\377' 'caf\351' t 'new\nline'`;

/** The first release printed no list, so its samples are lists that it made links from. */
export const LISTS = {
  'array.list': {
    needs: '--from',
    script: `echo '[{"path":"d/a","target":"t"},{"path":"${TOP}/site/\\u00e9","target":"../t"}]' > list
      symlinkat -p --from list`,
  },
  'pairs.list': { needs: '--null', script: `${PAIRS} > list; symlinkat -p -0 --from list` },
  'object.list': {
    needs: '--expand-home',
    script: `printf '{\\n "$schema": "s", // a comment\\n "~/.rc": "~/rc", /* too */ "d/a": "t",\\n}' > list
      symlinkat -p --expand-home --from list`,
  },
  'printed.list': {
    needs: '--list',
    script: `${PAIRS} | symlinkat -p -0 --from -; symlinkat --list > list`,
  },
  'printed-pairs.list': {
    needs: '--list',
    script: `${PAIRS} | symlinkat -p -0 --from -; symlinkat --list -0 > list`,
  },
};

const entries = (...links) =>
  `[${links.map((link) => (link === ODD ? link : `{"path":"${link.replace(' -> ', '","target":"')}"}`))}]`;

/** A state file that is left by `runs`, each a list and perhaps the call at which it is killed. */
function state(flags, file, ...runs) {
  const lines = runs.map(
    ([list, kill]) =>
      `echo '${list}' | ${kill ? `killed_at ${kill}` : 'symlinkat'} ${flags} -p --from - --state ${file}`,
  );
  return { flags: flags.split(' ').filter(Boolean), file, script: lines.join('\n') };
}

export const STATES = {
  'relative.state': state('-C site', 'site/state', [entries('l -> t', 'd/m -> ../t', ODD)]),
  'beside.state': state('-C site', 'state', [entries('l -> t', '../above -> t')]),
  'absolute.state': state('', 'state', [entries(`${TOP}/site/l -> t`, `${TOP}/site/d/m -> t`)]),
  'home.state': state('--expand-home', 'home/.local/state', [
    entries('~/.rc -> ~/dotfiles/rc', '~/.config/x -> t', './~/literal -> t'),
  ]),
  'root.state': state('--root image', 'image/etc/state', [
    entries('/bin/sh -> /usr/bin/dash', 'etc/l -> t', ODD),
  ]),
  'through-link.state': {
    ...state('-C site', 'site/state'),
    script: `mkdir site/A; ln -s A site/cur
      ${state('-C site', 'site/state', [entries('cur/l -> t', 'm -> t')]).script}`,
  },
  'killed.state': state(
    '-C site',
    'site/state',
    [entries('dropped -> t', 'changed -> t', 'kept -> t')],
    [entries('made -> t', 'unmade -> t', 'changed -> u', 'kept -> t'), 'symlinkat@2'],
  ),
  'killed-turning.state': state(
    '-C site',
    'site/state',
    [entries('x -> t', 'kept -> t')],
    [entries('x/l -> t', 'kept -> t'), 'mkdirat@1'],
  ),
};

const here = import.meta.dirname;
// A state file also holds this path as the way down from `/`, with no slash before it.
const moved = (text) => text.replaceAll(TOP.slice(1), process.cwd().slice(1));

/** Each stored sample of `table`: its commit, its name, its row, and the tree that went with it. */
export const samplesOf = (table) =>
  fs
    .readdirSync(here)
    .filter((commit) => /^[\da-f]{7}$/.test(commit))
    .flatMap((commit) =>
      Object.entries(JSON.parse(fs.readFileSync(`${here}/${commit}/trees.json`, 'utf8')))
        .filter(([name]) => name in table)
        .map(([name, left]) => ({ commit, name, ...table[name], left: () => left.map(moved) })),
    );

/** Puts a sample's file in the working directory, in a tree of `entries`. */
export function restore({ commit, name, file = 'list' }, entries) {
  plant([...entries, file]);
  fs.writeFileSync(file, moved(fs.readFileSync(`${here}/${commit}/${name}`, 'latin1')), 'latin1');
}
