name: Deep campaign

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  shard:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - name: Install the toolchain
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
      # Each run has a new id, and so a fresh seed that all its shards share.
      - run: cargo run --release --locked -- verify --deep --jobs 2 --shard ${{ matrix.shard }}/4 --seed ${{ github.run_id }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: replay-files-${{ matrix.shard }}
          path: veriq-failures/
          if-no-files-found: ignore

  # The tests that are too long to run on every change.
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - name: Install the toolchain
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
      - run: cargo test --locked --all-features --test suite -- --ignored

  # One search that is too long for the campaign, on four machines.
  search:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - name: Install the toolchain
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
      - run: >
          cargo run --release --locked -- explore mpmc --engine weak --scenario 'enq(1) deq | enq(2) deq | enq(3)'
          --shard ${{ matrix.shard }}/4 --timeout 6000 --json > shard-${{ matrix.shard }}.json
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: search-${{ matrix.shard }}
          path: |
            shard-${{ matrix.shard }}.json
            veriq-failures/

  merge:
    needs: search
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Install the toolchain
        run: |
          rustup toolchain install stable --profile minimal
          rustup default stable
      - uses: actions/download-artifact@v4
        with:
          pattern: search-*
          merge-multiple: true
      - run: cargo run --release --locked -- merge shard-*.json
