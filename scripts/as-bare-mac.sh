#!/usr/bin/env bash
# Usage: as-bare-mac.sh COMMAND...   Runs COMMAND as as-mac.sh does, and without what a Mac lacks.
# It has no /proc, no compiler for the seccomp launcher, no util-linux, and BusyBox's tools for GNU's.
# The temporary folder is behind a link. This needs root, and runs COMMAND as nobody.
set -euo pipefail
if [ "${1:-}" != --inside ]; then
  top=$(mktemp -d)
  trap 'rmdir "$top"' EXIT
  "$(dirname "$0")/as-mac.sh" unshare --mount scripts/as-bare-mac.sh --inside "$top" "$@"
  exit
fi
top=$2
shift 2

mount -t tmpfs -o mode=755 none "$top"
mkdir "$top/bin"
mkdir -m 1777 "$top/private"
ln -s private "$top/tmp"
# A copy, since the checkout and Node may be closed to that user.
modules=$(readlink node_modules)
rm node_modules
mkdir node_modules
tar -C "$modules" -c --exclude=./.cache . | tar -C node_modules -x
cp "$(node -p process.execPath)" "$(command -v setpriv)" "$top"

for program in bash busybox git zsh; do cp "$(command -v "$program")" "$top/bin"; done
ln -s bash "$top/bin/sh"
for applet in '[' awk basename cat chgrp chmod chown cmp cp cut date dd diff dirname du echo env \
  expr false find grep gzip head id kill ln ls mkdir mkfifo mktemp mv od printf pwd readlink \
  realpath rm rmdir sed seq sleep sort tail tar tee test touch tr true uname uniq wc which xargs yes; do
  ln -s busybox "$top/bin/$applet"
done
# Without /proc, Node knows its own path only if it is started by it.
printf '#!/bin/sh\nexec "%s" "$@"\n' "$top/node" >"$top/bin/node"
chmod +x "$top/bin/node"
chown -hR nobody .

# Over /usr/bin too, since some tests set a PATH of their own.
cp "$(command -v mount)" "$top"
for folder in /usr/bin /bin; do "$top/mount" --bind "$top/bin" "$folder"; done
"$top/mount" -t tmpfs none /proc
unset SYMLINKAT_NO_SKIPS
HOME=$PWD TMPDIR=$top/tmp PATH=/usr/bin:$PWD/node_modules/.bin \
  exec "$top/setpriv" --reuid=nobody --regid=nogroup --groups=users "$@"
