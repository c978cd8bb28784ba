name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  full:
    name: Linters, packages and every test
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          # The pickles of the last release are only tested on the Python that wrote them.
          python-version: "3.11"
      - run: bash .ci/run

  unit:
    name: Unit tests (${{ matrix.os }}, ${{ matrix.compiler }}, Python ${{ matrix.python }})
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, compiler: g++, python: "3.12" }
          - { os: ubuntu-24.04-arm, compiler: g++, python: "3.13" }
          - { os: ubuntu-24.04, compiler: g++, python: "3.14" }
          - { os: ubuntu-24.04, compiler: clang++, python: "3.15" }
    env:
      CXX: ${{ matrix.compiler }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: matrix.compiler == 'clang++'
        run: sudo apt-get update && sudo apt-get install --yes clang libomp-dev
      - run: python -m pip install ".[test]"
      - run: python -m pytest -m "not statistical and not slow"
