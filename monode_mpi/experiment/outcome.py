"""Collects on the root what every rank measured."""

from typing import NamedTuple

import numpy as np

from monode_mpi.experiment.hindsight import Hindsight, look_back
from monode_mpi.experiment.loop import Run
from monode_mpi.experiment.memory import peak_bytes
from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Indices, Vector


class Account(NamedTuple):
    """One agent's side of the run."""

    decision: Vector
    local_objective: Vector
    disagreement: Vector
    tally: dict[str, float]


class Outcome(NamedTuple):
    """Complete only on the root."""

    accounts: list[Account]
    hindsight: Hindsight
    recommended_items: Indices


def collect_outcome(run: Run) -> Outcome:
    team, workload, observer = run.team, run.workload, run.observer
    decision, items = run.agent.decision, _recommended_items(run)
    hindsight = Hindsight.unknown(workload.horizon, team.size)
    if observer.is_global:
        with team.watched_by(run.network.watch), run.stopwatch.timing_evaluation():
            chosen = np.bincount(items, minlength=len(decision)).astype(np.float64)
            hindsight = look_back(team, workload, decision, chosen, run.settings.offline_steps)
    own = Account(decision, observer.local_objective, observer.disagreement, _tally(run))
    return Outcome(team.gather(own), hindsight, items)


def _recommended_items(run: Run) -> Indices:
    items = None
    if run.team.is_root and run.settings.problem == "facility":
        from monode_mpi.constraints.rounding import round_to_items

        rng = generator(run.settings.seed, Purpose.ROUNDING)
        items = round_to_items(run.agent.decision, run.workload.constraint, rng)
    return np.empty(0, dtype=np.intp) if items is None else items


def _tally(run: Run) -> dict[str, float]:
    agent, network, stopwatch = run.agent, run.network, run.stopwatch
    return {
        "gradient_evaluations": agent.gradient_evaluations,
        "value_evaluations": agent.value_evaluations,
        "rounds": network.rounds,
        "vectors_sent": network.vectors_sent,
        "bytes_sent": network.bytes_sent,
        "learning_seconds": stopwatch.learning,
        "evaluation_seconds": stopwatch.evaluation,
        "computing_seconds": stopwatch.learning - stopwatch.waiting,
        "waiting_seconds": stopwatch.waiting,
        "peak_memory_bytes": peak_bytes(),
    }
