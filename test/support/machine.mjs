// What this machine can do. A test that asks for something it lacks is skipped, with the reason.
import { isUtf8 } from 'node:buffer';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';

const isRoot = process.getuid() === 0;

/** The flags of `unshare` for a private mount namespace. */
export const MOUNT_NAMESPACE = isRoot ? '-m' : '-Urm';

const succeeds = (script) => spawnSync('sh', ['-c', script], { stdio: 'ignore' }).status === 0;
const isLinux = () => process.platform === 'linux';

/** Asks a question in an empty folder beside those of the tests. */
function inScratch(ask) {
  const folder = fs.mkdtempSync(`${tmpdir()}/symlinkat-probe-`);
  try {
    return ask(folder);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function takesAnyBytes(folder) {
  const name = Buffer.concat([Buffer.from(`${folder}/`), Buffer.of(0xff)]);
  try {
    fs.mkdirSync(name);
  } catch (error) {
    if (['EILSEQ', 'EINVAL'].includes(error.code)) return false;
    throw error;
  }
  fs.rmdirSync(name);
  return true;
}

function tellsTwinsApart(folder) {
  fs.mkdirSync(`${folder}/a\u00e9`);
  return !['A\u00e9', 'ae\u0301'].some((twin) => fs.existsSync(`${folder}/${twin}`));
}

/** For each ability: what to tell someone who lacks it, and how to find out. */
const ABILITIES = {
  launcher: [
    'Linux 5.10 or later with seccomp, and cc, to stage a fault or a race',
    () => Boolean(process.env.FAULTS_LAUNCHER),
  ],
  preload: [
    'Linux and cc, to imitate a file system with LD_PRELOAD',
    () => isLinux() && succeeds('command -v cc'),
  ],
  namespaces: [
    'Linux namespaces: root, or leave to run unshare -Urm',
    () =>
      inScratch((folder) => succeeds(`unshare ${MOUNT_NAMESPACE} mount -t tmpfs none '${folder}'`)),
  ],
  proc: ["Linux's /proc", () => fs.existsSync('/proc/self/fd')],
  devFull: ['/dev/full', () => fs.existsSync('/dev/full')],
  gnu: [
    'GNU coreutils and findutils',
    () => succeeds('ln --version | grep GNU && find --version | grep GNU'),
  ],
  terminal: ["util-linux's script, for a terminal", () => succeeds('script -V | grep util-linux')],
  flock: ["util-linux's flock", () => succeeds('flock -V | grep util-linux')],
  setpriv: ["util-linux's setpriv", () => succeeds('setpriv -V | grep util-linux')],
  byteNames: ['a TMPDIR that takes names that are not UTF-8', () => inScratch(takesAnyBytes)],
  twins: [
    'a TMPDIR that tells names apart by case and Unicode form',
    () => inScratch(tellsTwinsApart),
  ],
};

const known = new Map();

export function has(ability) {
  if (!known.has(ability)) known.set(ability, ABILITIES[ability][1]());
  return known.get(ability);
}

/** Skips the test, and says why, where something is lacking. `.ci/run` makes that a failure. */
export function need(context, available, reason) {
  if (available) return;
  if (process.env.SYMLINKAT_NO_SKIPS) {
    throw new Error(`SYMLINKAT_NO_SKIPS is set, but this test ${reason}`);
  }
  // A child process or a hook has no test to skip.
  if (!context) throw new Error(`this ${reason}`);
  context.skip(reason);
}

let running;
export const noteTestToSkip = (context) => void (running = context);

/** The same for the running test, and these keys of `ABILITIES`. */
export function needs(...abilities) {
  for (const each of abilities) need(running, has(each), `needs ${ABILITIES[each][0]}`);
}

/** Skips the running test if the disk would refuse this name, as APFS does unless it is UTF-8. */
export function needName(name) {
  if (running && !isUtf8(name)) needs('byteNames');
}
