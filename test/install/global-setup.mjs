import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { run } from '../../scripts/tools.mjs';

export default function provideRelease({ provide }) {
  const scratch = fs.mkdtempSync(`${tmpdir()}/symlinkat-install-`);
  const tarball = run('node', ['scripts/release.mjs', scratch]).trim();
  const bare = `${scratch}/bare.tgz`;
  run('tar', ['-xzf', tarball], { cwd: scratch });
  run('tar', ['-czf', bare, '--exclude=package/prebuilds', 'package'], { cwd: scratch });
  provide('release', { scratch, tarball, bare });
  return () => fs.rmSync(scratch, { recursive: true });
}
