name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Keep the servers between runs
        uses: actions/cache@v4
        with:
          path: ~/.cache/shelfcast
          key: servers-${{ hashFiles('shared/shelfcast/stack/*.lock') }}
      # The tests of the alerts and of TLS skip without these. The runner has Chromium already.
      - name: Install Prometheus and Redis
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends prometheus redis-server
          sudo systemctl stop prometheus redis-server
      - run: make test
