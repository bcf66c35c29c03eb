"""The problems by name. Each has a folder, whose `__init__.py` declares it."""

from collections.abc import Callable

from monode_mpi.core.errors import require
from monode_mpi.core.own_code import find_code
from monode_mpi.problems.declaration import About
from monode_mpi.problems.problem import Needs

PROBLEMS = {
    "facility": "monode_mpi.problems.facility:facility",
    "recommend": "monode_mpi.problems.recommend:recommend",
    "summarize": "monode_mpi.problems.summarize:summarize",
    "coverage": "monode_mpi.problems.coverage:coverage",
    "influence": "monode_mpi.problems.influence:influence",
    "locate": "monode_mpi.problems.locate:locate",
    "classify": "monode_mpi.problems.classify:classify",
    "regress": "monode_mpi.problems.regress:regress",
    "quadratic": "monode_mpi.problems.quadratic:quadratic",
    "logistic": "monode_mpi.problems.logistic:logistic",
    "least-squares": "monode_mpi.problems.least_squares:least_squares",
}


def find_problem(reference: object) -> tuple[Callable[..., object], Needs]:
    if isinstance(reference, str) and reference.lower().endswith(".py"):
        reference += ":problem"
    factory = find_code("problem", reference, PROBLEMS, "factory")
    require(callable(factory), f"the problem {reference} is not a function")
    return factory, getattr(factory, "needs", Needs())


def about(name: object) -> About:
    """A stored result may name a user's file, which must not be run for this."""
    return find_problem(name)[1].about if name in list(PROBLEMS) else About()
