#!/usr/bin/env bash
# Usage: as-mount.sh smb|nfs COMMAND...   Runs COMMAND with every disk passing for that kind of share.
set -euo pipefail
declare -A types=([smb]=0xfe534d42 [nfs]=0x6969)
type=${types[${1:-none}]:?give smb or nfs, and a command}

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
# Some tests run as another user.
chmod 755 "$folder"
cc -Wall -Wextra -Werror -shared -fPIC -DPRETENDED_TYPE="$type" -o "$folder/pretend.so" \
  "$(dirname "$0")/../test/support/pretend-mount.c"
# A sanitizer's library must stay first. The imitation of an outer as-mount.sh gives way to this one.
preloaded=${LD_PRELOAD:-}
[ -z "${MOUNTED_AS:-}" ] || preloaded=${preloaded% *}
MOUNTED_AS=$1 LD_PRELOAD="$preloaded $folder/pretend.so" "${@:2}"
