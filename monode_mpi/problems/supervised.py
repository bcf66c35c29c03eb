"""The job that fits a linear model to a table, for any loss."""

import math
from collections.abc import Callable, Sequence

from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.loss import Labels, Loss
from monode_mpi.problems.declaration import LABELLED, TABLE_COLUMNS, About
from monode_mpi.problems.models.linear import LinearModel
from monode_mpi.problems.problem import Needs, Predictor, Problem, RowContext

HORIZON = 2000
DECORRELATED_RADIUS = 2.0
FLAGS = (
    *("label_column", *TABLE_COLUMNS, "missing", "weight_column"),
    *("penalty", "set", "epsilon", "schema"),
)


def model_problem(kind: type[Loss], purpose: str = "") -> Callable[[RowContext[Agreed]], Problem]:
    """The job that fits a linear model with this loss to a table."""

    rows = "classes" if kind.has_classes else "targets"

    @Needs(rows, "dual-averaging", about=About(purpose, LABELLED, FLAGS, is_job=True))
    def problem(context: RowContext[Agreed]) -> Problem:
        features, classes = context.dataset.ids, context.dataset.label_names
        preparation = context.shared.preparation
        loss = kind(Labels(classes, preparation.label_mean, preparation.label_deviation))
        model, radii = LinearModel(loss, len(features)), loss.radii()
        if context.shared.basis is not None and not classes:
            radii["l2"] = DECORRELATED_RADIUS
        ids: Sequence[object] | None = features
        if classes:  # Only the root needs them, and there may be many.
            ids = None if context.rank else [f"{j} -> {name}" for j in features for name in classes]
        return Problem(
            context.stream(model),
            context.make_set("l2", math.prod(model.shape), "minimize", radii),
            "minimize",
            HORIZON,
            ids=ids,
            remedy="the features may say nothing of the label, or need --scale standard",
            convex=True,
            predictor=Predictor(model, context.dataset, context.held_out, context.shared),
        )

    return problem
