import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';

export const compileLauncher = (path) =>
  execFileSync('cc', [
    '-Wall',
    '-Wextra',
    '-Werror',
    '-o',
    path,
    `${import.meta.dirname}/faults.c`,
  ]);

/** Sets FAULTS_LAUNCHER, if this machine can compile the launcher and lets it answer a call. */
export default function provideLauncher() {
  delete process.env.FAULTS_LAUNCHER;
  if (process.platform !== 'linux' || spawnSync('cc', ['--version']).error) return;
  const directory = mkdtempSync(`${tmpdir()}/symlinkat-launcher-`);
  const launcher = `${directory}/faults`;
  compileLauncher(launcher);
  const trial = spawnSync(launcher, ['symlinkat@1=1', '--', 'true']);
  if (trial.status === 0) process.env.FAULTS_LAUNCHER = launcher;
  return () => rmSync(directory, { recursive: true });
}
