#!/bin/sh
# Usage: lint-native.sh [freebsd]   With `freebsd` it only compiles for that system, using `zig`.
set -eu
cd "$(dirname "$0")/.."

headers=$(node -p 'path.resolve(process.execPath, "../../include/node")')
object=$(mktemp --suffix=.o)
trap 'rm -f "$object"' EXIT
compile() {
  ${CXX:-c++} -std=c++17 -O2 -Wall -Wextra -Werror -fno-exceptions -c -o "$object" \
    -DNAPI_VERSION=8 -DNODE_ADDON_API_DISABLE_CPP_EXCEPTIONS \
    -isystem "$headers" -isystem node_modules/node-addon-api "$@"
}

if [ "${1:-}" = freebsd ]; then
  CXX='zig c++ -target x86_64-freebsd'
else
  clang-format --dry-run -Werror native/*.cc native/*.h test/support/*.c test/support/*.h test/install/*.c bench/*.c
  # The branches that other POSIX systems take.
  compile -U__linux__ native/syscalls.cc
fi
for source in native/*.cc; do compile "$source"; done
