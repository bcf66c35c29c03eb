"""Ends the whole job when one rank fails, so that the others do not wait for it."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from monode_mpi.core.errors import EXIT_FAILURE, ExplainedError
from monode_mpi.core.words import printable
from monode_mpi.mpi.launcher import detect_launch

EXIT_INTERRUPTED = 130
TURN_SECONDS = 0.3
LAST_TURN = 12


class StopSignals:
    """A call tells whether SIGUSR1 has come since, or one of the `others`."""

    def __init__(self, *others: signal.Signals) -> None:
        self._others, self._received = others, list[int]()
        for number in (*others, *filter(None, [getattr(signal, "SIGUSR1", None)])):  # Not Windows.
            signal.signal(number, lambda number, _: self._received.append(number))

    def __call__(self) -> bool:
        return bool(self._received)

    @property
    def asks_again(self) -> bool:
        """A scheduler sends SIGUSR1 to a job that it is to start again."""
        return any(number not in self._others for number in self._received)


@contextmanager
def abort_on_error() -> Iterator[None]:
    """Within this block, an exception on any rank is reported once and ends every rank."""
    seam = sys.modules.get("monode_mpi.mpi.transport")  # Importing it would load numpy too soon.
    if seam and seam.SIMULATED.get():  # The simulation itself ends all agents.
        yield
        return
    try:
        yield
    except SystemExit as request:
        if request.code in (0, None):
            raise
        _end_job(request, request.code if isinstance(request.code, int) else EXIT_FAILURE)
    except KeyboardInterrupt as interrupt:
        _end_job(interrupt, EXIT_INTERRUPTED)
    except ExplainedError as error:
        _end_job(error, error.exit_status)
    except Exception as error:
        _end_job(error, EXIT_FAILURE)


def _end_job(error: BaseException, status: int) -> NoReturn:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized() or mpi.COMM_WORLD.size == 1:
        launch = detect_launch()
        if launch and launch.rank > 0:
            time.sleep(2)  # Leaving first would have the launcher kill rank 0 before it speaks.
        else:
            _report(error, rank=0)
        raise SystemExit(status)

    world = mpi.COMM_WORLD
    if isinstance(error, ExplainedError) and error.on_every_rank:
        if world.rank == 0:
            _report(error, rank=0)
        # Ranks outside a failing sub-communicator never arrive; then fall through to the abort.
        arrival, deadline = world.Ibarrier(), time.monotonic() + 5
        while time.monotonic() < deadline:
            if arrival.Test():
                raise SystemExit(status)
            time.sleep(0.001)
        if world.rank == 0:
            world.Abort(status)

    # Many ranks often fail alike. They take turns, and the first one's abort silences the rest.
    time.sleep(TURN_SECONDS * min(world.rank, LAST_TURN))
    _report(error, world.rank)
    time.sleep(0.05)  # The launcher drops output that is still in its pipes at an abort.
    world.Abort(status)
    raise SystemExit(status)


def _report(error: BaseException, rank: int) -> None:
    from traceback import format_exception

    if isinstance(error, ExplainedError):
        text = f"error: {printable(str(error))}\n"
    elif isinstance(error, KeyboardInterrupt):
        text = "interrupted\n"
    else:
        text = f"error on rank {rank}:\n{''.join(format_exception(error))}"
    sys.stdout.flush()
    sys.stderr.write(text)
    sys.stderr.flush()
