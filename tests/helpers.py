"""Small functions, sets and stand-ins that the tests share."""

import os
from pathlib import Path

import numpy as np

from monode_mpi import InputError
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Sparse
from monode_mpi.data.rows import Rows
from monode_mpi.problems.points import Points
from monode_mpi.problems.sets.facility_location import FacilityLocation
from monode_mpi.problems.site import Site
from monode_mpi.runtime.registry import ALGORITHMS, find_algorithm
from monode_mpi.settings.declarations import Settings

IS_THOROUGH = bool(os.environ.get("MONODE_THOROUGH"))
SET_LEARNERS = [name for name in ALGORITHMS if "maximize" in find_algorithm(name).goals]


def draws(count):
    """How many random cases to try: all of them in CI, and otherwise a quarter."""
    return count if IS_THOROUGH else -(-count // 4)


class Alone(Resumable):
    """A network of one agent that needs no MPI. mpirun fails under a process that has used MPI."""

    rank, size, stretch, imbalance = 0, 1, 1.0, None
    gossip_rounds = 1
    is_plain, tree_neighbours, precision, outlives_agents = True, (), "float64", False

    def __init__(self):
        self.settings = {}

    def mix(self, vectors, step=0):
        pass

    def gather_shares_in(self, vectors):
        pass

    def reachable(self):
        return []

    def exchange_rows(self, outgoing, incoming):
        return {}

    def require_agreement(self, settings, problem=None):
        if problem:
            raise InputError(problem)


def load(source, data, notes=None, **settings):
    """The training rows that a source gives a single site."""
    data = str(data) if isinstance(data, Path) else data
    return source(Site(Settings(**settings), data, notes=[] if notes is None else notes)).training


def rows_of(matrix, labels=None):
    matrix = np.asarray(matrix, dtype=float)
    row, column = np.nonzero(matrix)
    lengths = np.bincount(row, minlength=len(matrix))
    return Rows.from_lengths(lengths, column, matrix[row, column], labels)


def matrix_of(rows, dimension):
    matrix = np.zeros((len(rows), dimension))
    matrix[rows.row_of_entry(), rows.columns] = rows.values
    return matrix


def random_ratings(rng, users, items):
    return rng.integers(1, 11, (users, items)) / 2 * (rng.random((users, items)) < 0.5)


def facility(ratings):
    return mean_of(FacilityLocation(), rows_of(ratings))


def mean_of(model, rows):
    return model.function(model.arranged(rows), np.full(len(rows), 1 / len(rows)))


def points_of(matrix):
    return Points.of([Sparse.of(x) for x in matrix], matrix.shape[1])


class Distance:
    """Half the squared distance from a target."""

    def __init__(self, target):
        self.target = np.asarray(target, dtype=float)

    def value(self, x):
        return (x - self.target) @ (x - self.target) / 2

    def gradient(self, x):
        return x - self.target


class Scaled:
    def __init__(self, function, factor):
        self.function, self.factor = function, factor

    def value(self, x):
        return self.factor * self.function.value(x)

    def gradient(self, x):
        return self.factor * self.function.gradient(x)


def make_functions(goal, horizon, agents, dimension, seed=0):
    """functions[t][i], for all agents."""
    rng = np.random.default_rng(seed)

    def one():
        if goal == "maximize":
            return facility(random_ratings(rng, 2, dimension))
        return Distance(rng.normal(np.linspace(-1, 2, dimension)))

    return [[one() for _ in range(agents)] for _ in range(horizon)]


def play(agent, functions):
    played = []
    for function in functions:
        played.append(agent.decide())
        agent.observe(function)
    return np.array(played)


def chosen_ids(result):
    return [item["id"] for item in result.summary["recommendations"]]


def best_by_milp(ratings, budgets, is_whole=True):
    """The most that a set is worth, with a variable for each item and for each rating."""
    from scipy import optimize, sparse

    (rows, items), (row, item) = ratings.shape, ratings.nonzero()
    entries, ones = np.arange(len(row)), np.ones(len(row))
    spending = sparse.coo_array(
        (budgets.costs * budgets.is_free, (budgets.groups, np.arange(items)))
    )
    uses = sparse.coo_array((ones, (entries, item)), shape=(len(row), items))
    serves = sparse.coo_array((ones, (row, entries)), shape=(rows, len(row)))
    matrix = sparse.block_array([[spending, None], [-uses, sparse.eye(len(row))], [None, serves]])
    found = optimize.milp(
        np.r_[np.zeros(items), -ratings[row, item] / rows],
        integrality=np.r_[np.full(items, is_whole), 0 * ones],
        bounds=(np.r_[budgets.required, 0 * ones], np.r_[budgets.required + budgets.is_free, ones]),
        constraints=(matrix, -np.inf, np.r_[budgets.limits, 0 * ones, np.ones(rows)]),
        options={"mip_rel_gap": 0},
    )
    return -found.fun


def advice_on_learning(summary):
    return [hint for hint in summary["advice"] if "--horizon 0" not in hint]
