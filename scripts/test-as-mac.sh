#!/bin/sh
# The tests that `npm run test:mac` runs in the imitation of macOS.
set -eu
vitest run --project suite --project root
vitest run --project properties unplanned files
vitest run --project slow test/ensure/races
# The races again, on a file system that refuses to exchange names, and on one that only renames.
for driver in refuses ignores; do
  MAC_DRIVER=$driver vitest run --project suite --project slow test/ensure/races test/update/removals.test
done
