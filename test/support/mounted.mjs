// scripts/as-mount.sh runs the tests with the disk passing for a share, and scripts/as-mac.sh with
// the system passing for macOS.

/** 'smb', 'nfs' or undefined. */
export const mountedAs = process.env.MOUNTED_AS;

export const asMac = process.env.AS_MAC === '1';

/** Whether a link is replaced by exchanging two names. */
export const hasExchange = !mountedAs && !asMac;

/** The most bytes in a path or a target. */
export const LONGEST_PATH = asMac ? 1023 : 4095;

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
