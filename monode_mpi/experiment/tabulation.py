"""From what was measured to the summary and the table of steps. Only the root comes here."""

import math
import platform
from typing import Any

import numpy as np

from monode_mpi import __version__
from monode_mpi.experiment.hindsight import Hindsight
from monode_mpi.experiment.loop import Run
from monode_mpi.experiment.outcome import Outcome
from monode_mpi.experiment.results import Result
from monode_mpi.network.library import library_version
from monode_mpi.vectors import Matrix

APPROXIMATION = 1 - 1 / math.e


def tabulate(run: Run, outcome: Outcome, description: dict[str, Any]) -> Result:
    workload, observer, hindsight = run.workload, run.observer, outcome.hindsight
    decisions, local_objective, disagreement, tallies = zip(*outcome.accounts, strict=True)
    steps = {
        "objective": observer.objective,
        "local_objective": np.transpose(local_objective),
        "disagreement": np.transpose(disagreement),
        **_against_baselines(observer.objective, hindsight, workload.goal),
    }
    by_agent = {key: [tally[key] for tally in tallies] for key in tallies[0]}
    coordinates = [str(name) for name in workload.ids]
    recommendations = [
        {
            "id": coordinates[j],
            "title": workload.titles.get(coordinates[j]),
            "weight": decisions[0][j],
        }
        for j in outcome.recommended_items
    ]
    summary = {
        **description,
        "learning_seconds": max(by_agent.pop("learning_seconds")),
        "evaluation_seconds": max(by_agent.pop("evaluation_seconds")),
        "offline_objective": _known(hindsight.offline.mean()),
        "offline_gap": _known(hindsight.offline_gap),
        "popularity_objective": _known(hindsight.popularity.mean()),
        "average_objective": _known(observer.objective.mean(axis=0)),
        "average_local_objective": _known(steps["local_objective"].mean(axis=0)),
        "final_objective": _known(hindsight.final),
        "regret": _known(steps["regret"][-1]),
        **by_agent,
        "recommendations": recommendations or None,
        "recommendations_objective": _known(hindsight.recommended),
        "versions": {
            "monode_mpi": __version__,
            "python": platform.python_version(),
            **{name: __import__(name).__version__ for name in ("numpy", "mpi4py", "networkx")},
            "mpi": library_version(),
        },
    }
    # Adding zero turns -0.0, which a dead link's stale buffer can leave, into 0.0.
    return Result(summary, np.array(decisions) + 0.0, coordinates, steps)


def _against_baselines(objective: Matrix, hindsight: Hindsight, goal: str) -> dict[str, Matrix]:
    offline = np.broadcast_to(hindsight.offline[:, np.newaxis], objective.shape)
    earned, attainable = objective.cumsum(axis=0), offline.cumsum(axis=0)
    unknown = np.full(objective.shape, np.nan)
    return {
        "regret": APPROXIMATION * attainable - earned
        if goal == "maximize"
        else earned - attainable,
        "ratio": np.divide(earned, attainable, out=unknown, where=attainable != 0),
        "offline_objective": offline,
        "popularity_objective": np.broadcast_to(hindsight.popularity[:, np.newaxis], offline.shape),
    }


def _known(values: Any) -> Any:
    """Plain numbers for JSON, or None for what was not evaluated."""
    return np.asarray(values).tolist() if np.isfinite(values).all() else None
