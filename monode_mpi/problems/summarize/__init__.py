"""The rows that best represent a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.data.dataset import Candidates
from monode_mpi.data.rows import DenseRows
from monode_mpi.problems.declaration import OF_SETS, TABLE_COLUMNS, About, RowKind
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.summarize.exemplars import Exemplars
from monode_mpi.problems.summarize.variance import Variance

HORIZON = 1000
FEW_ALIKE = 0.01


class _About(About):
    def meaning(self, summary: Mapping[str, Any]) -> str:
        if variance := summary["answer"].get("variance"):
            share = summary["answer"]["objective"] / variance
            return f"So the chosen rows explain {share:.1%} of the table's variance."
        return super().meaning(summary) if summary["config"].get("similarity") == "cosine" else ""

    def has_drawn_candidates(self, summary: Mapping[str, Any]) -> bool:
        config = summary["config"]
        if config.get("candidates"):
            return str(config["candidates"]).isdecimal()
        return bool(summary["dimension"] < summary["data"]["rows"] or config.get("holdout"))


ROWS = RowKind(
    f"{__name__}.candidate_rows:unlabelled",
    ("scale", "candidates", "similarity"),
    (*TABLE_COLUMNS, "keep_columns"),
    OF_SETS,
)
ABOUT = _About(
    "choose the rows that best represent a table",
    "a table, or a matrix of embeddings",
    (
        *("cardinality", "candidates", "similarity", "scale"),
        *(*TABLE_COLUMNS, "missing", "include", "exclude"),
    ),
    is_job=True,
    item="row",
    set_purpose="to summarize the table",
    reward="the mean cosine between a row and the most similar chosen row",
)


@Needs(rows=ROWS, algorithm="dual-averaging", about=ABOUT)
def summarize(context: RowContext[Candidates]) -> Problem:
    names, candidates, means = context.shared
    model = Exemplars(candidates, means)
    return Problem(
        context.stream(model),
        context.make_set("cardinality", len(names), "maximize"),
        "maximize",
        HORIZON,
        ids=names,
        item_name="row",
        units=None if means is None else Variance(context.dataset, means),
        remedy="there may be too few steps to learn from",
        warnings=[] if means is None else _unlikeness(model, candidates),
    )


def _unlikeness(model: Exemplars, candidates: Matrix) -> list[str]:
    """In many dimensions, a row is nearer to the mean than to almost any other row."""
    some = np.arange(len(candidates))[:: 1 + len(candidates) // 200]
    ratings = model.ratings(DenseRows(candidates[some], np.zeros(len(some))), some)
    np.fill_diagonal(ratings, 0)
    share = np.count_nonzero(ratings) / max(1, ratings.size - len(some))
    if share >= FEW_ALIKE or len(some) < 20:
        return []
    return [
        f"{1 - share:.1%} of the rows' ratings of one another are 0, since they are nearer to the "
        "table's mean, so a chosen row stands for little but itself; for embeddings, give "
        "--similarity cosine"
    ]
