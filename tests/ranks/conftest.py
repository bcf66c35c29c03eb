"""These tests run on every rank of an MPI job; tests/test_on_ranks.py starts them."""

import sys
import time

import pytest
from mpi4py import MPI


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


def pytest_runtest_logreport(report):
    """A rank that fails or skips alone would leave the others waiting."""
    if not report.passed:
        print(
            f"rank {MPI.COMM_WORLD.rank}: {report.nodeid}\n{report.longrepr}", file=sys.__stderr__
        )
        sys.__stderr__.flush()
        time.sleep(0.2)
        MPI.COMM_WORLD.Abort(1)
