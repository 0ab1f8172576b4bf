// Node takes seconds to start in the guest. So here the packed package's command, and scripts that
// import it, run in this process. A shell reaches the command through a pair of FIFOs.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { format } from 'node:util';
import { execute } from '../support/child.mjs';
import { loadCommand } from '../support/in-process.mjs';
import { PACKED } from './machine.mjs';

export const MAIN = `${PACKED}/dist/cli/main.js`;
const HOME = '/tmp/in-process';
const runCommand = loadCommand(MAIN);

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

/** Runs a bash script in `cwd`. */
export async function runShell(script, cwd) {
  const env = { ...process.env, PATH: `${HOME}:${process.env.PATH}` };
  const whole = `trap ': > ${HOME}/request' EXIT\n${script}`;
  const running = execute(['bash', '-ec', whole], { cwd, env });
  for (let request; (request = await fs.promises.readFile(`${HOME}/request`, 'utf8'));) {
    const [directory, ...args] = request.split('\0').slice(0, -1);
    process.chdir(directory);
    const input = args.includes('-') ? fs.readFileSync(`${HOME}/stdin`) : '';
    const { status, raw, stderr } = await runCommand(args, { input });
    fs.writeFileSync(`${HOME}/stdout`, raw);
    fs.writeFileSync(`${HOME}/stderr`, stderr);
    fs.writeFileSync(`${HOME}/reply`, `${status}\n`);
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
