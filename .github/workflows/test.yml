name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        mpi: [mpich, openmpi]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      # The real data sets are not in the repository, and under CI=true their absence is a failure.
      - run: launch/test.sh -m "not real_data"
        env:
          MONODE_MPI: ${{ matrix.mpi }}
