// Runs scripts as a user would: not as root, with the package installed and on the PATH.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll } from 'vitest';
import { execute } from './child.mjs';
import { needs } from './machine.mjs';
import { checkout } from './manual.mjs';
import { mountedAs } from './mounted.mjs';
import { needProgram } from './programs.mjs';

const NOBODY = 65534;
const isRoot = process.getuid() === 0;

/** Puts Node and the package in `top`, with `node`, `npx` and `symlinkat` in its `bin`. */
export function installCopy(top) {
  const copy = `
      mkdir -p bin node_modules/symlinkat && cp "$1" bin/node
      cp -R "$0/node_modules/node-gyp-build" node_modules
      (cd "$0" && tar -cf - package.json dist $(ls -d prebuilds build/Release/symlinkat.node)) |
        tar -C node_modules/symlinkat -xf -
      ln -s ../node_modules/symlinkat/dist/cli/main.js bin/symlinkat
      printf '#!/bin/sh\\nexec "$@"\\n' > bin/npx
      chmod +x bin/* && chmod -R a+rX .`;
  execFileSync('sh', ['-ec', copy, checkout, process.execPath], { cwd: top, stdio: 'pipe' });
}

/** Where a recipe must work. BusyBox lacks many of GNU's flags, and zsh is a Mac's shell. */
export const SHELLS = mountedAs ? ['bash'] : ['bash', 'bash with BusyBox', 'interactive zsh'];

/** Fills `folder` with BusyBox's applets, bash and git. */
function linkApplets(folder, context) {
  const [busybox, bash, git] = ['busybox', 'bash', 'git'].map((name) => needProgram(context, name));
  if (fs.existsSync(folder)) return;
  fs.mkdirSync(folder);
  const applets = execFileSync(busybox, ['--list'], { encoding: 'utf8' }).trim().split('\n');
  const programs = { ...Object.fromEntries(applets.map((name) => [name, busybox])), bash, git };
  for (const [name, file] of Object.entries(programs)) fs.symlinkSync(file, `${folder}/${name}`);
}

/** Gives `run(script)`. The checkout and Node itself may be closed to that user, so both are copied. */
export function asUser() {
  let top;
  beforeAll(() => {
    top = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/symlinkat-user-`));
    installCopy(top);
  });
  afterAll(() => fs.rmSync(top, { recursive: true }));

  /**
   * The working directory becomes the user's own. `module` is JavaScript, and else it is bash. Root
   * can run it `as` a chosen `uid` with more `groups`, who is then given nothing.
   */
  function run(script, { module, cwd = '.', as, tools = '/usr/bin:/bin', zsh } = {}) {
    if (isRoot && !as) execFileSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, '.']);
    if (module) fs.writeFileSync(`${top}/script.mjs`, script);
    const command = module
      ? [`${top}/bin/node`, `${top}/script.mjs`]
      : ['bash', '--norc', '-ec', script];
    const { LD_PRELOAD } = process.env;
    const env = { PATH: `${top}/bin:${tools}`, HOME: process.cwd(), LD_PRELOAD };
    const options = { cwd, env, ...(isRoot && { uid: NOBODY, gid: NOBODY }) };
    if (zsh) {
      // Detached, or zsh would read from the terminal. It is to print no prompts.
      return execute([zsh, '-f', '-i', '-e', '+o', 'promptsp', '+o', 'promptcr'], {
        ...options,
        env: { ...env, PS1: '', PS2: '' },
        input: `${script}\n`,
        detached: true,
      });
    }
    if (!as) return execute(command, options);
    needs('setpriv');
    const ids = [`--reuid=${as.uid}`, `--regid=${as.uid}`, `--groups=${as.groups}`];
    return execute(['setpriv', ...ids, ...command], { cwd, env });
  }

  /** Gives a `run` for one of `SHELLS`, or skips the test if that is not installed. */
  run.in = (shell, context) => {
    const how = {};
    if (shell === 'interactive zsh') how.zsh = needProgram(context, 'zsh');
    if (shell === 'bash with BusyBox') {
      how.tools = `${top}/applets`;
      linkApplets(how.tools, context);
    }
    return (script, options) => run(script, { ...how, ...options });
  };
  return run;
}
