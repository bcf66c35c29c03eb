"""How the shared answer does at each site, beside what that site would have reached alone."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import who
from monode_mpi.evaluation.searches import Evaluation
from monode_mpi.mpi.team import Team
from monode_mpi.problems.significance import Gain, gain_from, paired_sums


class SiteTable(NamedTuple):
    """Only the root has it."""

    sites: list[dict[str, Any]]
    warnings: list[str]


def score_sites(team: Team, evaluation: Evaluation, x: Vector, has_holdout: bool) -> SiteTable:
    """`x` is the shared answer."""
    task, held_out_rows = evaluation.task, evaluation.stream.held_out_rows
    rank, file, rows, is_own_file, *_ = task.site_data
    entry = {"rank": rank, "file": file, "rows": rows, **task.site_scores(x, is_held_out=False)}

    @cache  # With a single file, the root sets the same answer beside that of every site.
    def of_shared_answer() -> tuple[dict[str, Any], Vector]:
        return task.site_scores(x, is_held_out=True), task.held_out_scores(x)

    def held_out(alone: Vector) -> dict[str, Any]:
        if not held_out_rows:
            return {}
        scores, by_row = of_shared_answer()
        if np.array_equal(x, alone):  # No number of rows could tell them apart.
            gain = Gain("same", 0.0, 0.0)
        else:
            weights = task.site_data.held_out_weights
            gain = gain_from(paired_sums(by_row, task.held_out_scores(alone), weights))
        return {
            "holdout": {"rows": held_out_rows, **scores},
            "alone": task.site_scores(alone, is_held_out=True),
            "gain": gain._asdict(),
        }

    alone = task.alone() if has_holdout else None
    if alone is not None and is_own_file:
        entry, alone = entry | held_out(alone), None
    accounts = team.gather((entry, alone, task.site_profile(x, evaluation.is_global)))
    if not team.is_root:
        return SiteTable([], [])

    # Rows that were held out of a single file are all here, and belong to no site.
    sites = [own | ({} if alone is None else held_out(alone)) for own, alone, _ in accounts]
    faults = task.odd_sites([profile for _, _, profile in accounts])
    return SiteTable(
        sites,
        [f"{who(sites[at]['rank'], sites[at]['file'])}: {fault}" for at, fault in faults.items()],
    )
