"""What one agent faces in a run: its problem, with every default filled in."""

import time
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from monode_mpi.constraints.constraint import CheckedSet, Constraint, Started
from monode_mpi.core.errors import InputError, require, require_choice, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import HasGradient, Indices, Vector, checked
from monode_mpi.data.sites.splits import rows_per_step
from monode_mpi.mpi.team import Team
from monode_mpi.problems.batches import FullStream, Model, RowStream
from monode_mpi.problems.functions import IterableStream, Stream
from monode_mpi.problems.listing import PROBLEMS, find_problem
from monode_mpi.problems.problem import Context, Needs, Problem, RowContext
from monode_mpi.problems.row_order import Schedule
from monode_mpi.problems.set_maker import DEFAULT_RADIUS, SetMaker
from monode_mpi.problems.site import CURRENT, Conventions, Site
from monode_mpi.problems.task import Finish, SiteData, Task
from monode_mpi.runtime.finish_plan import FinishRequest, chooses_set, plan_finish, task_type
from monode_mpi.runtime.loading import Share, load_share
from monode_mpi.runtime.registry import arguments_of
from monode_mpi.settings.declarations import DEFAULT_CARDINALITY, Settings, name_of
from monode_mpi.settings.site_files import has_rank_field, own_data

if TYPE_CHECKING:
    from monode_mpi.problems.sets.assignments import Demand

# Where a finish follows, a job's own horizon is cut to this.
HORIZON_BEFORE_FINISH = 100
# With --batch-size all, one pass would be one step.
FULL_STEPS = 1000


@dataclass
class Workload:
    problem: Problem
    stream: Stream
    # The steps to learn for. With 0, the `problem` keeps its own number of functions.
    horizon: int
    # The rest is complete only on the root.
    data: dict[str, Any]
    resolved: dict[str, Any]
    notes: list[str]
    # The function of a step as the agent gets it, which may have a noisy gradient.
    reveal: Callable[[int], object]
    finish: Finish | None
    weighs_rows: bool
    site_data: SiteData
    item_facts: dict[str, list[Any]] = field(default_factory=dict)
    # Of an agent that has read a file of points.
    demand: "Demand | None" = None
    # What its rows are called, and which settings have shaped them and its set.
    unit: str = ""
    used_settings: set[str] = field(default_factory=set)
    may_hold_out: bool = False
    has_noisy_gradients: bool = False

    def task(self) -> Task:
        return task_type(self.problem)(
            self.problem,
            self.stream,
            self.horizon or self.problem.horizon or 0,
            self.finish,
            self.site_data,
            self.weighs_rows,
            self.item_facts,
        )


def build_workload(
    settings: Settings,
    team: Team,
    finish_request: FinishRequest,
    conventions: Conventions = CURRENT,
) -> Workload:
    factory, needs = find_problem(settings.problem)
    team.on_root(lambda: _require_suitable(settings, factory, needs))
    make_set = SetMaker(settings)
    context = Context(
        rank=team.rank,
        agents=team.size,
        seed=settings.seed,
        rng=generator(settings.seed, Purpose.OWN_PROBLEM, team.rank),
        data=own_data(settings.data, team.rank),
        options={} if settings.problem in list(PROBLEMS) else settings.options or {},
        make_set=make_set,
    )
    if needs.rows:
        site = Site(settings, settings.data, team.rank, conventions=conventions)
        workload = _from_rows(factory, needs, site, context, finish_request, team)
    else:
        workload = team.on_each(
            lambda: _from_factory(factory, settings, context, finish_request, None)
        )
        name = needs.synthetic or name_of(settings.data) or "its own data"
        workload.data = {"description": name, "synthetic": bool(needs.synthetic) or None}
        workload.data["checksum"] = None
    if conventions.pins_items:
        _arrange_items(workload, settings, team)
    _place_start(workload, team)
    problem = workload.problem
    fingerprint = team.on_each(lambda: CheckedSet(problem.constraint).fingerprint())
    team.require_agreement(
        {
            "the goal": problem.goal,
            "the horizon": workload.horizon,
            "the dimension": problem.constraint.dimension,
            "the set": fingerprint,
            "the finish": workload.finish is not None,
        }
    )
    workload.resolved |= {"horizon": workload.horizon, "radius": make_set.radius or DEFAULT_RADIUS}
    workload.resolved["cardinality"] = settings.cardinality or DEFAULT_CARDINALITY
    workload.may_hold_out = bool(settings.holdout) or settings.problem not in list(PROBLEMS)
    workload.has_noisy_gradients = settings.gradient_noise > 0
    workload.used_settings |= make_set.used_settings
    workload.resolved["finish"] = "exact" if workload.finish else "none"
    return workload


def _arrange_items(workload: Workload, settings: Settings, team: Team) -> None:
    problem = workload.problem

    def arranged() -> tuple[Constraint | None, Mapping[str, str], Mapping[str, list[Any]]]:
        from monode_mpi.problems.sets.item_budgets import arrange_items

        return (*arrange_items(settings, problem, workload.notes),)

    constraint, titles, facts = team.from_root(arranged)
    if constraint:
        titles = {**problem.titles, **titles}
        workload.problem = replace(problem, constraint=constraint, titles=titles)
        workload.item_facts |= facts


def _place_start(workload: Workload, team: Team) -> None:
    """Each rank may have drawn its own, as a neural network does, so the root's counts."""
    problem = workload.problem

    def checked_start() -> Vector | None:
        if problem.start is None:
            return None
        require(problem.goal == "minimize", "a start is for a loss; rewards start from no items")
        constraint = CheckedSet(problem.constraint)
        start = checked(problem.start, (constraint.dimension,), "the start").copy()
        outside = constraint.distance(start)
        require(
            outside <= 1e-6 * (1 + np.abs(start).max()),
            f"the start is {outside:.3g} outside the set",
        )
        return start

    if (start := team.from_root(checked_start)) is not None:
        started = cast(Constraint, Started(problem.constraint, start))
        workload.problem = replace(problem, constraint=started)


def _require_suitable(settings: Settings, factory: Callable[..., object], needs: Needs) -> None:
    for name in ("dimension", "drift", "holdout"):
        require(
            needs.rows or not getattr(settings, name) or name in arguments_of(factory),
            f"--{name} applies to rows of data, "
            + (
                "and only to synthetic ones" if name == "dimension" else "and this problem has none"
            ),
        )


def _from_factory(
    factory: Callable[..., object],
    settings: Settings,
    context: Context,
    finish_request: FinishRequest,
    one_pass: int | None,
) -> Workload:
    name, make_set = name_of(settings.problem), cast(SetMaker, context.make_set)
    given = {key: value for key, value in settings.given().items() if key in arguments_of(factory)}
    if settings.horizon == 0:
        given.pop("horizon", None)
    problem = factory(context, **given)
    if not isinstance(problem, Problem):
        raise InputError(f"{name} must return a monode_mpi.Problem, not {type(problem).__name__}")
    require_choice("the goal", problem.goal, ("maximize", "minimize"))
    stream, dimension = problem.functions, CheckedSet(problem.constraint).dimension
    length = len(stream) if isinstance(stream, Sized) else one_pass
    horizon = settings.horizon or problem.horizon or length
    if horizon is None:
        raise InputError(f"the functions of {name} have no length; set --horizon to 1 or more")
    require_whole("the horizon", horizon)
    if not isinstance(stream, Stream):
        is_needed = settings.evaluate == "global" or settings.finish == "exact"
        is_needed |= settings.horizon == 0 or settings.delay > 0
        stream = IterableStream(stream, context.rank, is_needed or type(stream) in (list, tuple))
    require(
        settings.gradient == "exact" or stream.is_multilinear,
        f"{name} has no sampled gradient, as facility location does; use --gradient-noise",
    )
    has_items = settings.items is not None and problem.goal == "maximize"
    is_replaced = settings.set is not None or has_items
    if is_replaced and problem.constraint is not make_set.made:
        problem = replace(problem, constraint=make_set(None, dimension, problem.goal))
    ids = range(dimension) if problem.ids is None else problem.ids
    require(len(ids) == dimension, f"{name} has {len(ids)} ids for {dimension} coordinates")
    notes: list[str] = []
    finish = plan_finish(finish_request, settings, problem, stream, notes)
    has_rows = isinstance(stream, RowStream)
    if finish and has_rows and problem.horizon and not settings.horizon:
        horizon = min(horizon, HORIZON_BEFORE_FINISH)
    is_pooled = finish or chooses_set(problem)
    weighs_rows = not (is_pooled and has_rows and settings.site_weights == "equal")
    problem = replace(problem, ids=ids, horizon=int(horizon))
    reveal = _revealer(stream, settings, context.rank)
    site_data = SiteData(context.rank, context.data if has_rank_field(settings.data) else None)
    require(
        not settings.delay or settings.delay < (settings.horizon != 0) * horizon,
        f"with --delay {settings.delay}, no function would arrive within the horizon",
    )
    steps = 0 if settings.horizon == 0 else int(horizon)
    return Workload(problem, stream, steps, {}, {}, notes, reveal, finish, weighs_rows, site_data)


def _revealer(stream: Stream, settings: Settings, rank: int) -> Callable[[int], object]:
    def reveal(step: int) -> object:
        function: HasGradient = stream.function(step)
        if settings.gradient == "sampled":
            from monode_mpi.problems.noisy_gradients import SampledGradient

            rng = generator(settings.seed, Purpose.GRADIENT_SAMPLE, rank, step)
            function = SampledGradient(function, rng)
        if settings.gradient_noise:
            from monode_mpi.problems.noisy_gradients import NoisyGradient

            rng = generator(settings.seed, Purpose.GRADIENT_NOISE, rank, step)
            function = NoisyGradient(function, rng, settings.gradient_noise)
        if rank == settings.straggler:
            time.sleep(settings.straggler_delay)
        return function

    return reveal


def _from_rows(
    factory: Callable[..., object],
    needs: Needs,
    site: Site,
    context: Context,
    finish_request: FinishRequest,
    team: Team,
) -> Workload:
    settings = site.settings
    usual = needs.batch_size if site.conventions.has_larger_batches else Needs.batch_size
    is_full = settings.batch_size == "all"
    batch_size = team.size if is_full else settings.batch_size or max(usual, team.size)
    too_small = f"{team.size} agents cannot share a batch of {batch_size}; raise --batch-size"
    team.on_root(lambda: require(batch_size >= team.size, too_small))
    assert needs.row_kind
    share = load_share(needs.row_kind, site, batch_size, team)
    if not settings.batch_size:  # A job's larger batch is for getting through many rows.
        for_one_pass = share.total_rows // HORIZON_BEFORE_FINISH
        batch_size = max(min(batch_size, for_one_pass), Needs.batch_size, team.size)
    all_per_step = rows_per_step(batch_size, team.size)
    per_step = int(all_per_step[team.rank])
    steps_in_pass = np.ones(1) if is_full else share.rows_by_agent / all_per_step
    one_pass = steps_in_pass.max() if share.is_own_file else share.total_rows // batch_size

    def build() -> Workload:
        too_large = f"a batch of {batch_size:,} is far more than the data holds; lower --batch-size"
        require(batch_size <= max(share.total_rows, 10_000), too_large)
        drifts = _drifted_columns(share, settings)
        stream = partial(_row_stream, share, per_step, drifts, context)
        if is_full:
            stream = partial(_full_stream, share, team.size, settings.site_weights == "rows")
        present, held_out = share.dataset, share.held_out
        if drifts:
            places = drifts[max(drifts)]
            present, held_out = present.renumbered(places), held_out.renumbered(places)
        with_rows = RowContext(
            **vars(context), dataset=present, held_out=held_out, shared=share.shared, stream=stream
        )
        return _from_factory(
            factory,
            settings,
            with_rows,
            finish_request,
            FULL_STEPS if is_full else max(1, int(one_pass)),
        )

    workload = team.on_each(build)
    passes = workload.horizon / float(steps_in_pass.min())
    workload.data = share.facts | {"passes": passes}
    workload.resolved["batch_size"] = "all" if is_full else batch_size
    workload.notes, workload.unit = site.notes + workload.notes, share.unit
    workload.used_settings = site.flags
    workload.item_facts, workload.demand = site.item_facts, None if settings.drift else site.demand
    workload.site_data = SiteData(
        rank=team.rank,
        file=site.own_file,
        rows=len(share.dataset.rows),
        is_own_file=share.is_own_file,
        weight=share.dataset.relative_weight,
        held_out_weight=share.held_out.relative_weight,
        held_out_weights=share.held_out.row_weights / share.held_out.mean_weight,
    )
    warnings = [*site.warnings, *workload.problem.warnings]
    workload.problem = replace(workload.problem, warnings=warnings)
    if settings.drift and settings.data is not None:
        workload.notes.append(
            "after a drift, each item or feature has the data of another, so the answer is for "
            "this experiment alone, and not for the file as it is"
        )
    if is_full:
        return workload
    if passes > 1 and team.is_root:
        workload.notes.append(
            f"{share.unit} are reshuffled and reused: up to {passes:.1f} passes over the data"
        )
    met = workload.horizon * batch_size / share.total_rows
    if met < 0.5 and not (workload.finish or settings.horizon):
        workload.notes.append(
            f"only {met:.0%} of the {share.unit} are learned from; --finish exact uses them all"
        )
    return workload


def _full_stream(share: Share, agents: int, weighs_rows: bool, model: Model) -> RowStream:
    rows = share.dataset.rows
    weight = agents * len(rows) / share.total_rows if weighs_rows else 1.0
    if share.dataset.weights_to_apply is not None and not weighs_rows:
        weight /= share.dataset.relative_weight or 1.0
    stream = FullStream(model, rows, share.held_out.rows, share.dataset.fresh, weight)
    stream.weigh(share.dataset.weights_to_apply, share.held_out.weights_to_apply)
    return stream


def _row_stream(
    share: Share, per_step: int, drifts: dict[int, Indices], context: Context, model: Model
) -> RowStream:
    rows = share.dataset.rows
    schedule = Schedule(len(rows), per_step, context.seed, context.rank)
    stream = RowStream(model, rows, schedule, share.held_out.rows, share.dataset.fresh)
    stream.weigh(share.dataset.weights_to_apply, share.held_out.weights_to_apply)
    if drifts:
        stream.drift_after(drifts)
    return stream


def _drifted_columns(share: Share, settings: Settings) -> dict[int, Indices]:
    """By step. The columns trade places, alike for all agents, so tastes change at once."""
    drifts = {}
    for number, step in enumerate(settings.drift_steps):
        rng = generator(settings.seed, Purpose.DRIFT, *([number] if number else []))
        drifts[step] = rng.permutation(len(share.dataset.ids))
    return drifts
