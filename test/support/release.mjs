import { execSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { need } from './child.mjs';
import { checkout } from './manual.mjs';

/** Builds an earlier release from the git history, once, and gives its folder. */
export function buildRelease(context, commit) {
  const hasHistory = spawnSync('git', ['cat-file', '-e', commit], { cwd: checkout }).status === 0;
  need(context, hasHistory, `needs commit ${commit}`);
  const home = `${checkout}node_modules/.cache/release-${commit}`;
  if (fs.existsSync(`${home}/dist/index.mjs`)) return home;
  fs.rmSync(home, { recursive: true, force: true });
  fs.mkdirSync(home, { recursive: true });
  const build = `ln -s ../.. node_modules && '${process.execPath}' scripts/build.mjs addon js`;
  execSync(`git -C '${checkout}' archive ${commit} | tar -x && ${build}`, { cwd: home });
  return home;
}
