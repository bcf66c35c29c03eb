"""The paper's convex problems: a linear model of the features as they are, with no intercept."""

import numpy as np

from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.loss import Loss
from monode_mpi.problems.declaration import OF_EXPERIMENTS_ON_ROWS
from monode_mpi.problems.models.linear import SparseLinearModel
from monode_mpi.problems.problem import Problem, RowContext

FLAGS = (*OF_EXPERIMENTS_ON_ROWS, "radius")


def as_given(context: RowContext[Agreed], loss: Loss, prepared: str) -> Problem:
    """It takes the columns as they are. The problem `prepared` would tidy them first."""
    examples, rows = context.dataset, context.dataset.rows
    # Sparse features, such as categories, tend to add up to a constant and so to an intercept.
    columns = context.shared.preparation.columns
    is_table = bool(columns) and "text" not in columns.values()
    lacks_intercept = (
        is_table and np.ptp(rows.between(0, 1000).dense(len(examples.ids)), axis=0).all()
    )
    caution = (
        "this problem fits no intercept, and the table has no constant column to serve as one; "
        f"--problem {prepared} adds one"
    )
    return Problem(
        context.stream(SparseLinearModel(loss)),
        context.make_set("l1", len(examples.ids), "minimize"),
        "minimize",
        ids=examples.ids,
        convex=True,
        cautions=[caution] if lacks_intercept else [],
        remedy=(
            "the columns may be on large or unequal scales, or --radius too large for so few "
            f"steps; --problem {prepared} standardizes them, adds an intercept and runs for longer"
        ),
    )
