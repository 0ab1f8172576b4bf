#!/usr/bin/env bash
# Usage: as-mac.sh COMMAND...   Runs COMMAND in a copy of the built checkout that imitates macOS.
# There the addon takes its branches for other systems, and the package finds no /proc or getent.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
# Some tests run as another user.
chmod 755 "$copy"
tar -C "$checkout" -c --exclude=./{.git,build,node_modules} --exclude='./prebuilds/*/*' . | tar -C "$copy" -x
cd "$copy"
ln -s "$checkout/node_modules" .

mkdir -p build/Release
c++ -std=c++17 -O1 -Wall -Wextra -Werror -fPIC -c -include test/support/pretend-mac.h \
  -o build/syscalls.o native/syscalls.cc
c++ -shared -o build/Release/symlinkat.node build/syscalls.o \
  "$checkout"/build/Release/obj.target/symlinkat/native/{addon,descriptors,trip}.o
sed -i 's#/proc/self#/no-proc/self#g; s#/proc/sys#/no-proc/sys#g; s#"getent"#"no-getent"#' \
  dist/library.js dist/cli/main.js
AS_MAC=1 "$@"
