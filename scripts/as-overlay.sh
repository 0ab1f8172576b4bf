#!/usr/bin/env bash
# Usage: as-overlay.sh COMMAND...   Runs COMMAND with inode numbers as large as an overlay's.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
# Some tests run as another user.
chmod 755 "$folder"
cc -Wall -Wextra -Werror -shared -fPIC -o "$folder/overlay.so" \
  "$(dirname "$0")/../test/support/pretend-overlay.c" -ldl
LD_PRELOAD="${LD_PRELOAD:-} $folder/overlay.so" "$@"
