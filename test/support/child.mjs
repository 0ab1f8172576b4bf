import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import v8 from 'node:v8';
import { has, MOUNT_NAMESPACE, needs } from './machine.mjs';
import { asMac, hasExchange, notOnMac, notOnShares } from './mounted.mjs';

/**
 * Puts launchers in front of a command, or skips the test if the machine lacks one.
 * - `faults`: rules for faults.c, with errnos by name
 * - `mount`: a shell command to run first, in a private mount namespace
 * - `daemons`: that command starts some, which are to end with the command
 * - `descriptors`: the limit on open descriptors
 * - `share`: 'smb' or 'nfs', which every disk is to pass for
 * - `overlay`: inode numbers are to be as large as an overlay's
 */
export function launch(command, { faults = [], mount, daemons, descriptors, share, overlay } = {}) {
  if (!hasExchange && faults.some((rule) => rule.startsWith('renameat2@'))) {
    notOnMac('stages a race or a fault at an exchange, which this driver lacks');
    notOnShares('stages a race or a fault at an exchange, which a share does not have');
  }
  const linuxOnly = faults.map((rule) => /^(openat2|statx|fstatfs)@/.exec(rule)?.[1]).find(Boolean);
  if (asMac && linuxOnly) {
    notOnMac(`stages a race or a fault at ${linuxOnly}, which only Linux has`);
  }
  if (asMac && share) notOnMac('needs NFS or SMB to be told from a local disk, as only on Linux');
  // A Mac needs no launcher to be without a call that it never makes.
  const isMoot = (rule) =>
    asMac && (rule.startsWith('openat2=') || (!hasExchange && rule.startsWith('renameat2=')));
  const staged = has('launcher') ? faults : faults.filter((rule) => !isMoot(rule));
  if (staged.length > 0) needs('launcher');
  if (mount) needs('namespaces');
  if (share || overlay) needs('preload');
  const rules = staged.map((rule) =>
    rule.replace(/^([^!]*=)(E[A-Z]+)$/, (_, head, code) => head + constants.errno[code]),
  );
  const after = (script) => ['sh', '-c', `${script} && exec "$@"`, 'sh'];
  const namespaces = [
    MOUNT_NAMESPACE,
    ...(daemons ? ['--pid', '--kill-child', '--mount-proc'] : []),
  ];
  return [
    ...(mount ? ['unshare', ...namespaces, ...after(mount)] : []),
    ...(descriptors ? after(`ulimit -n ${descriptors}`) : []),
    ...(overlay ? [`${import.meta.dirname}/../../scripts/as-overlay.sh`] : []),
    ...(share ? [`${import.meta.dirname}/../../scripts/as-mount.sh`, share] : []),
    ...(rules.length > 0 ? [process.env.FAULTS_LAUNCHER, ...rules, '--'] : []),
    ...command,
  ];
}

/** Runs a process to its end. */
export function execute([file, ...args], { input, extra = [], onStart, ...options } = {}) {
  const child = spawn(file, args, { stdio: ['pipe', 'pipe', 'pipe', ...extra], ...options });
  const [out, err] = [child.stdout, child.stderr].map((stream) => {
    const chunks = [];
    stream.on('data', (chunk) => chunks.push(chunk));
    return chunks;
  });
  child.stdin.on('error', () => undefined).end(input);
  onStart?.(child);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => {
      const raw = Buffer.concat(out);
      const result = {
        status: signal ?? status,
        stdout: `${raw}`,
        stderr: `${Buffer.concat(err)}`,
      };
      resolve(Object.defineProperty(result, 'raw', { value: raw }));
    });
  });
}

/** Starts `body` in a new process. It sees nothing of its scope: see child-main.mjs. */
export function spawnBody(body, { mode = 'async', data, unprivileged, flags = [], ...rest } = {}) {
  const { faults, mount, daemons, descriptors, share, ...options } = rest;
  const node = [process.execPath, ...flags, `${import.meta.dirname}/child-main.mjs`];
  const input = v8.serialize({ source: String(body), mode, data, unprivileged });
  return execute(launch(node, { faults, mount, daemons, descriptors, share }), {
    input,
    ...options,
  });
}

/** What `body` returns in a new process. A warning or a leaked descriptor there is a failure. */
export async function inChild(body, options) {
  const { status, stderr, raw } = await spawnBody(body, options);
  if (status !== 0 || stderr !== '') throw new Error(`child ended with ${status}\n${stderr}`);
  return v8.deserialize(raw);
}

export { need } from './machine.mjs';

export const needMounts = () => needs('namespaces');
