// Node takes seconds to start in the guest. So here the packed package's command, and scripts that
// import it, run in this process. A shell reaches the command through a pair of FIFOs.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { format } from 'node:util';
import { compileFunction } from 'node:vm';
import { execute } from '../support/child.mjs';
import { PACKED } from './machine.mjs';

export const MAIN = `${PACKED}/dist/cli/main.js`;
const HOME = '/tmp/in-process';
const source = fs.readFileSync(MAIN, 'utf8').replace(/^#!.*/, '');
const main = compileFunction(source, ['process', 'require', '__dirname']);

fs.mkdirSync(HOME);
execSync('mkfifo request reply', { cwd: HOME });
const install = (name, script) =>
  fs.writeFileSync(`${HOME}/${name}`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
install('npx', 'exec "$@"');
install(
  'symlinkat',
  `case " $* " in *' - '*) cat > ${HOME}/stdin;; esac
  printf '%s\\0' "$PWD" "$@" > ${HOME}/request; read status < ${HOME}/reply
  cat ${HOME}/stdout; cat ${HOME}/stderr >&2; exit $status`,
);

function runCommand(args) {
  const streamTo = (name) => {
    fs.writeFileSync(`${HOME}/${name}`, '');
    const stream = { on: () => stream, off: () => stream };
    stream.write = (chunk, encoding, done) =>
      done(fs.appendFileSync(`${HOME}/${name}`, chunk, encoding));
    return { value: stream };
  };
  return new Promise((resolve) => {
    const own = Object.create(process, {
      argv: { value: ['node', MAIN, ...args] },
      stdout: streamTo('stdout'),
      stderr: streamTo('stderr'),
      exitCode: { set: resolve },
    });
    main(own, createRequire(MAIN), dirname(MAIN));
  });
}

/** The command shares this process's standard input, so what was piped to it is in a file. */
const withInputAsFile = (arg) => (arg === '-' ? `${HOME}/stdin` : arg);

/** Runs a bash script in `cwd`. */
export async function runShell(script, cwd) {
  const env = { ...process.env, PATH: `${HOME}:${process.env.PATH}` };
  const whole = `trap ': > ${HOME}/request' EXIT\n${script}`;
  const running = execute(['bash', '-ec', whole], { cwd, env });
  for (let request; (request = await fs.promises.readFile(`${HOME}/request`, 'utf8'));) {
    const [directory, ...args] = request.split('\0').slice(0, -1);
    process.chdir(directory);
    fs.writeFileSync(`${HOME}/reply`, `${await runCommand(args.map(withInputAsFile))}\n`);
  }
  return running;
}

let modules = 0;

/** Runs an ES module in `cwd`. */
export async function runModule(code, cwd) {
  const file = `${HOME}/${++modules}.mjs`;
  const entry = JSON.stringify(pathToFileURL(`${PACKED}/dist/index.mjs`));
  fs.writeFileSync(file, code.replace("'symlinkat'", entry));
  process.chdir(cwd);
  const outcome = { status: 0, stdout: '', stderr: '' };
  const { log } = console;
  console.log = (...args) => (outcome.stdout += `${format(...args)}\n`);
  await import(file).catch((error) => Object.assign(outcome, { status: 1, stderr: `${error}` }));
  console.log = log;
  return outcome;
}
