#!/bin/sh
# The tests that reach the code for NFS and SMB, which `npm run test:smb` and `test:nfs` run.
set -eu
export TMPDIR=/dev/shm
vitest run --project suite test/ensure test/update test/list test/stored test/state/guards test/state/turns
vitest run --project slow test/ensure/targets test/update
