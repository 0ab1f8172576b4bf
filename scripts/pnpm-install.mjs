import fs from 'node:fs';
import { join } from 'node:path';
import { root, run } from './tools.mjs';

/** Installs this project's development dependencies with pnpm, once, and gives the folder. */
export function pnpmInstall() {
  const home = join(root, 'node_modules/.cache/pnpm-install');
  if (!fs.existsSync(join(home, 'node_modules/.modules.yaml'))) {
    const { devDependencies } = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'));
    fs.mkdirSync(home, { recursive: true });
    fs.writeFileSync(
      join(home, 'package.json'),
      JSON.stringify({ private: true, devDependencies }),
    );
    const pnpm = run('node', ['scripts/runtime.mjs', 'pnpm']).trim();
    run('node', [pnpm, 'install', '--ignore-scripts', `--store-dir=${home}-store`], { cwd: home });
  }
  return home;
}
