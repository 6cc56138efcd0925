name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # The oldest that the package takes, and the images'.
        node: [20, 24]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The tests build the released version from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run

  images:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: docker build --file Dockerfile.operator --tag streamjob-operator .
      - run: docker build --file Dockerfile.worker --tag streamjob-worker .
      - name: Each image loads, and asks for what Kubernetes would give it
        run: |
          docker run --rm --read-only --network none streamjob-operator 2>&1 | grep "STREAMJOB_.* is not set"
          docker run --rm --read-only --network none streamjob-worker 2>&1 | grep "STREAMJOB_.* is not set"
