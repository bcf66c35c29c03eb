"""What one agent faces in a run: its stream of functions and the set of decisions."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any, NamedTuple

from monode_mpi.constraints.base import CheckedSet, Constraint
from monode_mpi.data.splits import rows_per_step
from monode_mpi.errors import InputError, require, require_whole
from monode_mpi.experiment.loading import load_share, own_path
from monode_mpi.experiment.sets import build_set
from monode_mpi.experiment.settings import DEFAULT_BATCH_SIZE, Settings
from monode_mpi.network.team import Team
from monode_mpi.problems.batches import BatchStream, RowFunction
from monode_mpi.problems.facility import FacilityLocation
from monode_mpi.problems.regression import LeastSquares, Logistic
from monode_mpi.problems.stream import Stream
from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Goal

MODELS: dict[str, type[RowFunction]] = {
    "facility": FacilityLocation,
    "logistic": Logistic,
    "least-squares": LeastSquares,
}
QUADRATIC_HORIZON = 200


class Workload(NamedTuple):
    stream: Stream
    constraint: Constraint
    goal: Goal
    horizon: int
    # The rest is complete only on the root.
    ids: Sequence[str] | range
    data: dict[str, Any]
    titles: Mapping[str, str] = {}
    batch_size: int | None = None


def build_workload(settings: Settings, team: Team, notes: list[str]) -> Workload:
    if settings.problem in MODELS:
        return _from_rows(settings, team, notes)
    build = _own if settings.is_own_problem else _quadratic
    workload = team.on_each(lambda: build(settings, team))
    fingerprint = team.on_each(lambda: CheckedSet(workload.constraint).fingerprint())
    team.require_agreement(
        {
            "the goal": workload.goal,
            "the horizon": workload.horizon,
            "the dimension": len(workload.ids),
            "the set": fingerprint,
        }
    )
    return workload


def _from_rows(settings: Settings, team: Team, notes: list[str]) -> Workload:
    batch_size = settings.batch_size or max(DEFAULT_BATCH_SIZE, team.size)
    too_small = f"{team.size} agents cannot share a batch of {batch_size}; raise --batch-size"
    team.on_each(lambda: require(batch_size >= team.size, too_small))
    share = load_share(settings, batch_size, team, notes)
    too_large = f"a batch of {batch_size:,} is far more than the data holds; lower --batch-size"
    team.on_each(lambda: require(batch_size <= max(share.total_rows, 10_000), too_large))
    rows, ids = share.dataset.rows, share.dataset.ids
    goal: Goal = "maximize" if settings.problem == "facility" else "minimize"
    constraint = team.on_each(lambda: build_set(settings, len(ids), goal))

    per_step = rows_per_step(batch_size, team.size, team.rank)
    steps_in_pass = team.share(len(rows) / per_step)
    one_pass = int(max(steps_in_pass)) if share.is_shard else share.total_rows // batch_size
    horizon = settings.horizon or max(1, one_pass)
    passes = horizon / min(steps_in_pass)
    unit = "users" if goal == "maximize" else "rows"
    if passes > 1 and team.is_root:
        notes.append(f"{unit} are reshuffled and reused: up to {passes:.1f} passes over the data")

    stream = BatchStream(MODELS[settings.problem], rows, per_step, settings.seed, team.rank)
    if settings.drift:
        stream.drift_after(settings.drift, len(ids))
    name = settings.data or f"synthetic {'ratings' if goal == 'maximize' else 'examples'}"
    data = {
        "description": f"{name} ({share.total_rows:,} {unit})",
        "synthetic": not settings.data,
        "checksum": share.checksum,
        "rows": share.total_rows,
        "passes": passes,
    }
    return Workload(stream, constraint, goal, horizon, ids, data, share.dataset.titles, batch_size)


def _quadratic(settings: Settings, team: Team) -> Workload:
    from monode_mpi.problems import quadratic

    dimension = settings.dimension or quadratic.DIMENSION
    require(
        dimension <= quadratic.MAX_DIMENSION,
        f"the quadratic problem is dense, and its dimension is at most {quadratic.MAX_DIMENSION}",
    )
    return Workload(
        quadratic.QuadraticStream(dimension, settings.seed, team.rank),
        build_set(settings, dimension, "maximize")
        if settings.set
        else quadratic.packing_polytope(dimension, settings.seed),
        "maximize",
        settings.horizon or QUADRATIC_HORIZON,
        range(dimension),
        {"description": "synthetic quadratic rewards", "synthetic": True, "checksum": None},
    )


def _own(settings: Settings, team: Team) -> Workload:
    from monode_mpi.problems import own

    context = own.Context(
        rank=team.rank,
        agents=team.size,
        seed=settings.seed,
        rng=generator(settings.seed, Purpose.OWN_PROBLEM, team.rank),
        data=settings.data and own_path(settings.data, team.rank),
        options=settings.options or {},
    )
    problem = own.load_factory(settings.problem)(context)
    if not isinstance(problem, own.Problem):
        raise InputError(
            f"{settings.problem} must return a monode_mpi.Problem, not {type(problem).__name__}"
        )
    length = len(problem.functions) if isinstance(problem.functions, Sized) else None
    horizon = settings.horizon or problem.horizon or length
    if horizon is None:
        raise InputError(f"the functions of {settings.problem} have no length; set --horizon")
    require_whole("the horizon", horizon)
    dimension = CheckedSet(problem.constraint).dimension
    return Workload(
        own.OwnStream(problem.functions, team.rank, keep_all=settings.evaluate == "global"),
        build_set(settings, dimension, problem.goal) if settings.set else problem.constraint,
        problem.goal,
        int(horizon),
        range(dimension),
        {"description": settings.data or "its own data", "synthetic": None, "checksum": None},
    )
