// scripts/as-mount.sh runs the tests with the disk passing for a share, and scripts/as-mac.sh with
// the system passing for macOS.

/** 'smb', 'nfs' or undefined. */
export const mountedAs = process.env.MOUNTED_AS;

/** Whether this is Linux with pretend-mac.h, and not a real Mac. */
export const pretendsMac = process.env.AS_MAC === '1';

export const asMac = pretendsMac || process.platform === 'darwin';

/** Whether a link is replaced by exchanging two names. */
export const hasExchange = !mountedAs && !process.env.MAC_DRIVER;

/** The most bytes in a path or a target. */
export const LONGEST_PATH = asMac ? 1023 : 4095;

/** The most links that one path may follow. */
export const MOST_LINKS = asMac ? 32 : 40;

let running;
export const noteRunningTest = (context) => void (running = context);

/** Ends a test that cannot apply on these kinds of share, and says why. */
export function notOnShares(reason, kinds = ['smb', 'nfs']) {
  running.skip(kinds.includes(mountedAs), `does not apply as ${mountedAs}: it ${reason}`);
}

/** Ends a test that cannot apply on macOS, and says why. */
export function notOnMac(reason) {
  running.skip(asMac, `does not apply as a Mac: it ${reason}`);
}

/** Ends a test of what only pretend-mac.h can stage. */
export function onlyInImitation() {
  running.skip(!pretendsMac, 'applies only in the imitation of a Mac');
}

/** Ends a test that needs two names to be exchanged. */
export function needExchange() {
  running.skip(!hasExchange, 'does not apply on this file system: it needs an exchange');
}
