name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  notes:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: scripts/release notes "$GITHUB_REF_NAME" >notes.md
      - uses: actions/upload-artifact@v6
        with:
          name: notes
          path: notes.md
          if-no-files-found: error

  # Each binary is built on its own kind of machine, so that it can be run before it is published.
  archive:
    needs: notes
    strategy:
      fail-fast: false
      matrix:
        include:
          # The container keeps the glibc that is needed from rising with the runner's.
          - { os: ubuntu-24.04, container: "rust:1-bookworm" }
          - { os: ubuntu-24.04-arm, container: "rust:1-bookworm" }
          - { os: macos-15 }
          - { os: macos-15-intel }
          - { os: windows-2025 }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: rustup toolchain install stable --profile minimal --component rust-src --no-self-update
      - run: rustup default stable
      - run: scripts/release archive
      - run: scripts/smoke target/release/cargo-xousimg
      - uses: actions/upload-artifact@v6
        with:
          name: archive-${{ matrix.os }}
          path: |
            target/dist/*.tar.gz
            target/dist/*.zip
            target/dist/*.sha256
          if-no-files-found: error

  # The only job that can write. It runs none of the repository's code.
  publish:
    needs: archive
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - run: sha256sum --check ./*.sha256
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --title "$GITHUB_REF_NAME" --notes-file notes.md ./cargo-xousimg-*
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
