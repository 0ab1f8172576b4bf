#!/bin/sh
set -eu
cd "$(dirname "$0")/.."
clang-format --dry-run -Werror native/*.cc native/*.h test/support/*.c test/install/*.c bench/*.c

headers=$(node -p 'path.resolve(process.execPath, "../../include/node")')
compile() {
  ${CXX:-c++} -std=c++17 -O2 -Wall -Wextra -Werror -fno-exceptions -c -o /dev/null \
    -DNAPI_VERSION=8 -DNODE_ADDON_API_DISABLE_CPP_EXCEPTIONS \
    -isystem "$headers" -isystem node_modules/node-addon-api "$@"
}
for source in native/*.cc; do compile "$source"; done
# The branches that other POSIX systems take.
compile -U__linux__ native/syscalls.cc
