name: CI

on:
  push:
    branches: [main]
  pull_request:
  # An advisory or a new Rust can break a commit that has passed.
  schedule:
    - cron: "17 5 * * 1"

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  linux:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: .ci/run
        env:
          # The image has neither tool. Each has a job below.
          XOUSIMG_LINT_SKIP: actionlint,deny

  portable:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: rustup toolchain install stable --profile minimal --component rust-src --no-self-update
      - run: rustup default stable
      - id: build
        run: cargo build --locked --package cargo-xousimg
      - run: scripts/smoke target/debug/cargo-xousimg
      - if: ${{ !cancelled() && steps.build.outcome == 'success' }}
        run: scripts/test quick

  wine:
    runs-on: ubuntu-latest
    container: rust:1-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: scripts/wine

  msrv:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Check with the rust-version of Cargo.toml
        run: |
          msrv=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)
          rustup toolchain install "${msrv:?}" --profile minimal --no-self-update
          cargo "+$msrv" check --workspace --all-targets --locked

  deny:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: cargo install --locked --debug cargo-deny --version '^0.19'
      - run: cargo deny --locked check

  actionlint:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: go run github.com/rhysd/actionlint/cmd/actionlint@v1.7.12
