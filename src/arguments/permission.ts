import { symlinkSync } from 'node:fs';

// `process.permission` is defined only when Node enforces its permission model or audits by it.
const model = process.permission as NodeJS.ProcessPermission | undefined;

/**
 * Throws if Node's permission model would forbid `fs.symlink`. The model cannot see what an addon
 * does, so the package applies the same rule itself.
 */
export function checkPermission(): void {
  if (model === undefined || model.has('fs') || isOnlyAudited()) return;
  const message =
    'symlinkat needs to read and write the whole file system under the permission model. ' +
    'Run with --allow-fs-read=* --allow-fs-write=*';
  throw Object.assign(new Error(message), { code: 'ERR_ACCESS_DENIED', permission: 'FileSystem' });
}

/**
 * Whether the permission model only audits, and refuses nothing. Node does not report its mode, so
 * this asks `fs` for a link with an empty name, which can never be made. ENOENT means that the
 * model let the call through.
 */
function isOnlyAudited(): boolean {
  if (!process.allowedNodeEnvironmentFlags.has('--permission-audit')) return false;
  try {
    symlinkSync('', '');
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
  return false;
}
