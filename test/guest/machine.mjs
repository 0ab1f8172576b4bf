// Boots Debian's kernel under QEMU, with no network device, and runs one command there as root.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, resolve } from 'node:path';
import { execute, need } from '../support/child.mjs';

const here = import.meta.dirname;
const checkout = resolve(here, '../..');
const debs = `${checkout}/node_modules/.cache/guest`;
const TOOLS = ['qemu-system-x86_64', 'busybox', 'cpio', 'mkfs.ext4', 'apt-get'];
const MINUTES = 15;
// With norandmaps a program loads at the same address each time, so QEMU translates it only once.
const KERNEL_OPTIONS =
  'console=ttyS0 no_timer_check quiet panic=-1 mitigations=off random.trust_cpu=on norandmaps';
/** The package as a user gets it. */
export const PACKED = `${checkout}/node_modules/.cache/packed/package`;
export const LAUNCHER = `${checkout}/node_modules/.cache/packed/faults`;

export const missingTools = () =>
  TOOLS.filter((tool) => spawnSync('sh', ['-c', `command -v ${tool}`]).status !== 0);

export const unpack = () => execFileSync('bash', [`${here}/unpack.sh`, debs], { stdio: 'pipe' });

export function pack() {
  const folder = dirname(PACKED);
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  execFileSync('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: checkout });
  execFileSync('sh', ['-c', 'tar -xzf *.tgz'], { cwd: folder });
}

// Only what it takes to reach the host's folders. The rest is loaded from there.
const PREPARE = `
  mkdir -p out scratch initrd/busybox initrd/modules initrd/etc
  cp "$(command -v busybox)" initrd/busybox/
  install -m 755 "$HERE/init.sh" initrd/init
  cp /etc/netconfig /etc/protocols /etc/rpc /etc/services initrd/etc/
  echo "$JOB" > initrd/job
  number=10
  "$DEBS/usr/bin/modprobe" -d "$DEBS" -S "$KERNEL" --show-depends -a virtio_pci virtio_blk 9pnet_virtio 9p overlay |
    while read -r _ module _; do
      ls initrd/modules | grep -q "^..-\${module##*/}" || cp "$module" "initrd/modules/$((number += 1))-\${module##*/}"
    done
  (cd initrd && find . | cpio --quiet -o -H newc) > initrd.cpio
  truncate -s 512M ext4.img f2fs.img
  mkfs.ext4 -q -O casefold -N 100000 -E lazy_itable_init=0 ext4.img
  LD_LIBRARY_PATH="$DEBS/usr/lib/x86_64-linux-gnu" "$DEBS/usr/sbin/mkfs.f2fs" -q f2fs.img`;

/** Runs a module of the checkout in the guest, and gives what it writes to /out/result, as JSON. */
export async function inGuest(module, ...args) {
  unpack();
  const work = fs.mkdtempSync(`${tmpdir()}/symlinkat-guest-`);
  const [kernel] = fs.readdirSync(`${debs}/lib/modules`);
  const job = [basename(process.execPath), `/checkout/${module}`, ...args].join(' ');
  const share = (tag, path, more = '') => [
    '-virtfs',
    `local,mount_tag=${tag},path=${path},security_model=none,multidevs=remap${more}`,
  ];
  const readOnly = { usr: '/usr', debs, node: dirname(process.execPath), checkout };
  try {
    const env = { ...process.env, HERE: here, DEBS: debs, KERNEL: kernel, JOB: job };
    execFileSync('sh', ['-ec', PREPARE], { cwd: work, env, stdio: 'pipe' });
    const { stdout, stderr } = await execute(
      [
        ...'qemu-system-x86_64 -nodefaults -nic none -display none -serial stdio -no-reboot'.split(
          ' ',
        ),
        ...'-accel tcg -cpu qemu64,+rdrand -m 1536 -initrd initrd.cpio'.split(' '),
        ...['-kernel', `${debs}/boot/vmlinuz-${kernel}`],
        ...['-append', KERNEL_OPTIONS],
        ...['ext4', 'f2fs'].flatMap((name) => [
          '-drive',
          `file=${name}.img,format=raw,if=virtio,cache=unsafe`,
        ]),
        ...Object.entries(readOnly).flatMap(([tag, path]) => share(tag, path, ',readonly=on')),
        ...['out', 'scratch'].flatMap((tag) => share(tag, `${work}/${tag}`)),
      ],
      { cwd: work, timeout: MINUTES * 60_000 },
    );
    const read = (name) =>
      fs.existsSync(`${work}/out/${name}`) && fs.readFileSync(`${work}/out/${name}`, 'utf8');
    if (!read('result')) {
      throw new Error(`the guest gave no result\n${stdout}${stderr}${read('log')}`);
    }
    return JSON.parse(read('result'));
  } finally {
    fs.rmSync(work, { recursive: true });
  }
}

/** Gives a function for tests to call: it boots the guest once, and they share the result. */
export function sharedGuest(module, ...args) {
  let result;
  return (context) => {
    need(context, process.getuid() === 0, 'needs root, to fetch and unpack packages');
    need(context, missingTools().length === 0, `needs ${missingTools().join(', ')}`);
    return (result ??= inGuest(module, ...args));
  };
}
