#!/bin/sh
# The tests that `npm run test:mac` runs in the imitation of macOS. `test:bare-mac` has the others.
set -eu
vitest run --project suite test/mac test/posix test/directory test/files test/confined test/ensure test/update test/list
# The races again, on a file system that refuses to exchange names, and on one that only renames.
for driver in refuses ignores; do
  MAC_DRIVER=$driver vitest run --project suite test/ensure/races test/update/removals
done
