# Runs the tests where .ci/run can't: on other systems, on weakly ordered processors, and in Miri.
name: platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install stable --profile minimal --no-self-update
      - run: cargo +stable test --locked --no-fail-fast
      - run: cargo +stable test --locked --no-fail-fast --no-default-features
      # Only optimized code is fast enough to show a missing fence.
      - run: cargo +stable test --locked --release --test barrier_race --test torture
        env:
          BARRIER_RACE_SECONDS: 10
          TORTURE_SECONDS: 60

  miri:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src
      - run: rustup default nightly
      - run: cargo miri setup
      - run: tools/miri
