# The README's two commands, and a release's prebuilds on each system. .ci/run has the
# rest, which needs root on Debian.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
        node: ['20.19', '22', '24', '26']
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: ${{ matrix.node }}
      - run: npm ci && npm run demo
      - run: npm ci && npm test

  pack:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: '20.19'
      - run: sudo apt-get update && sudo apt-get install -y g++-aarch64-linux-gnu llvm
      - run: npm ci
      - run: |
          zig=$(node scripts/runtime.mjs zig)
          mkdir release && cp test/install/use.mjs release
          PATH=$PATH:$(dirname "$zig") npm run release release
      - uses: actions/upload-artifact@v7
        with:
          name: release
          path: release

  prebuilds:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 10
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: release
      - uses: actions/setup-node@v7
        with:
          node-version: '24'
      # With no scripts nothing is compiled, so only a prebuild can load.
      - run: npm init -y && npm install --ignore-scripts ./symlinkat-*.tgz
      - run: mkdir links && cd links && node ../use.mjs
