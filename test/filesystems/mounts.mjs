// Shell commands that mount a new file system on `m`, from images and folders in the test's own
// directory. The layered ones show what was planted in `lower`.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { inChild, need } from '../support/child.mjs';

export const image = (size, mkfs, file = 'image') =>
  `truncate -s ${size} ${file} && ${mkfs} ${file}`;
const LAYERS = 'lowerdir=$PWD/lower,upperdir=$PWD/upper,workdir=$PWD/work';

export const MOUNTS = {
  ext4: `${image('64M', 'mkfs.ext4 -q')} && mount -o loop image m`,
  tmpfs: 'mount -t tmpfs none m',
  XFS: `${image('300M', 'mkfs.xfs -q')} && mount -o loop image m`,
  Btrfs: `${image('128M', 'mkfs.btrfs -q')} && mount -o loop image m`,
  overlayfs: `mount -t overlay overlay -o index=off,redirect_dir=off,metacopy=off,${LAYERS} m`,
  'fuse-overlayfs': `fuse-overlayfs -o ${LAYERS} m`,
  bindfs: 'bindfs lower m',
  mergerfs: 'mergerfs -o minfreespace=1M $PWD/lower:$PWD/upper m',
  NTFS: `${image('32M', 'mkntfs -qFf')} && lowntfs-3g -o ignore_case image m`,
  // Its driver takes only a device. Detached while in use, that goes with the driver.
  exFAT: `${image('16M', 'mkfs.exfat')} && loop=$(losetup -f --show image) && { mount.exfat-fuse $loop m; losetup -d $loop; }`,
};

export const SHOWS_LOWER = ['overlayfs', 'fuse-overlayfs', 'bindfs', 'mergerfs'];

const TOOLS = `mkfs.ext4 mkfs.xfs mkfs.btrfs fuse-overlayfs bindfs mergerfs mkntfs lowntfs-3g
  mkfs.exfat mount.exfat-fuse chattr`.split(/\s+/);
const missing = TOOLS.filter((tool) => spawnSync('sh', ['-c', `command -v ${tool}`]).status !== 0);

export function needFileSystems(context) {
  need(context, process.getuid() === 0, 'needs root, to mount images');
  need(context, missing.length === 0, `needs ${missing.join(', ')}`);
}

/** What `body` returns in a process that starts in the mount. */
export function inMount(script, body, options) {
  for (const name of ['m', 'lower', 'upper', 'work']) fs.mkdirSync(name, { recursive: true });
  const mount = `{ { ${script}; } > log 2>&1 && mountpoint -q m || { cat log >&2; false; }; } && cd m`;
  return inChild(body, { ...options, mount, daemons: true });
}
