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
