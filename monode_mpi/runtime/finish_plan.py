"""What kind of answer a run gives, and whether it ends with the exact finish."""

from typing import NamedTuple

from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.core.errors import require
from monode_mpi.problems.functions import Stream
from monode_mpi.problems.problem import Problem
from monode_mpi.problems.task import Finish, Task
from monode_mpi.runtime.registry import find_algorithm
from monode_mpi.settings.declarations import Settings


class FinishRequest(NamedTuple):
    """What the settings say of the finish, before the problem is known."""

    is_wanted: bool = False
    obstacle: str | None = None

    @classmethod
    def of(cls, settings: Settings, agents: int) -> "FinishRequest":
        given = settings.given()
        if settings.finish:
            is_wanted = settings.finish == "exact"
        else:
            is_wanted = find_algorithm(settings.algorithm).is_finished_by_default
        if agents > 1 and given.get("link_failure") == 1:
            return cls(is_wanted, "every link is cut")
        if given.get("drift"):
            return cls(is_wanted, "the rows drift")
        if given.get("forgetting") and not settings.finish:
            return cls(is_wanted, "it would count old rows alike; --finish exact does that")
        return cls(is_wanted)


def chooses_set(problem: Problem) -> bool:
    return problem.goal == "maximize" and budgets_of(problem.constraint) is not None


def task_type(problem: Problem) -> type[Task]:
    """A rank loads only the one that it needs."""
    if chooses_set(problem):
        from monode_mpi.problems.sets.selection import Selection

        return Selection
    if problem.predictor:
        from monode_mpi.problems.models.model_fitting import ModelFitting

        return ModelFitting
    return Task


def plan_finish(
    finish_request: FinishRequest,
    settings: Settings,
    problem: Problem,
    stream: Stream,
    notes: list[str],
) -> Finish | None:
    is_set, obstacle = chooses_set(problem), finish_request.obstacle
    only_finish = "--horizon 0 gives only the finish, and this run has none"
    if not (is_set or problem.predictor):
        if not settings.finish and settings.horizon != 0:
            return None
        obstacle = "it is for sets of items, and for classify and regress"
    elif not stream.is_replayable:
        obstacle = obstacle or "--evaluate local keeps no past functions; --finish exact does"
    if settings.horizon == 0:
        require(not obstacle, f"{only_finish}: {obstacle}")
        job = ", or --problem recommend" if settings.problem == "facility" else ""
        require(finish_request.is_wanted, f"{only_finish}; give --finish exact{job}")
    if not finish_request.is_wanted:
        return None
    if obstacle:
        notes.append(no_finish(obstacle))
        return None
    given = settings.given()
    if is_set:
        return Finish("mixing" in given)
    penalty = None if settings.penalty == "auto" else float(settings.penalty)
    return Finish("mixing" in given, penalty, is_bound="set" in given or "radius" in given)


def no_finish(cause: str) -> str:
    return f"there is no exact finish, so the answer is the learner's: {cause}"
