"""A live service on Tastes whose items and sites change: python benchmarks/changes.py

Sites are simulated, on a line, and each holds the users of only a few tastes.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import monode_mpi as mm

from common import DATA

SHOWN, BATCH, SITES, BEFORE, AFTER = 20, 50, 10, 500, 100


def read_ratings() -> np.ndarray:
    """Users by items, with the users of one taste next to each other."""
    table = np.genfromtxt(DATA / "tastes" / "ratings.csv", delimiter=",", skip_header=1)
    users, items = (np.unique(column, return_inverse=True)[1] for column in table.T[:2])
    ratings = np.zeros((users.max() + 1, items.max() + 1))
    ratings[users, items] = table[:, 2]
    _, tastes = connected_components(ratings @ ratings.T > 0)
    return ratings[np.argsort(tastes, kind="stable")]


def worth(ratings: np.ndarray, items: np.ndarray | list[int]) -> float:
    return ratings[:, items].max(axis=1, initial=0).mean()


def greedy(ratings: np.ndarray) -> list[int]:
    chosen, best = [], np.zeros((len(ratings), 1))
    for _ in range(SHOWN):
        chosen.append(int(np.maximum(ratings, best).sum(axis=0).argmax()))
        best = np.maximum(best, ratings[:, chosen[-1:]])
    return chosen


class Visitors:
    """Each values a set at the best rating in it. Items beyond the decision do not exist yet."""

    def __init__(self, items: np.ndarray, ratings: np.ndarray) -> None:
        self.items, self.ratings = items, ratings

    def sparse_gradient(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exists = self.items < len(x)
        chances = np.where(exists, x[self.items * exists], 0)
        slopes, below = np.empty_like(chances), 0.0
        for place in reversed(range(chances.shape[1])):
            slopes[:, place] = self.ratings[:, place] - below
            below = below + chances[:, place] * slopes[:, place]
        slopes[:, 1:] *= np.cumprod(1 - chances, axis=1)[:, :-1]
        return self.items[exists], slopes[exists] / len(chances)


class Site:
    def __init__(self, ratings: np.ndarray, shares: int, size: int, seed: int, **options) -> None:
        network = mm.Network("line")
        self.agent = mm.DualAveraging(network, mm.Cardinality(size, SHOWN), seed=seed, **options)
        own = np.array_split(ratings, shares)[network.rank]
        self.items = np.argsort(-own, axis=1)[:, : np.count_nonzero(own, axis=1).max()]
        self.ratings = np.take_along_axis(own, self.items, axis=1)
        self.rng = np.random.default_rng([seed, network.rank, network.size])

    def serve(self, steps: int) -> list[np.ndarray]:
        sets = []
        for _ in range(steps):
            ticket, users = self.agent.serve(), self.rng.integers(len(self.items), size=BATCH)
            sets.append(np.argsort(-ticket.x)[:SHOWN])
            self.agent.feedback(ticket, Visitors(self.items[users], self.ratings[users]))
        return sets


def after_adding(ratings: np.ndarray, item: int, seed: int, **options) -> tuple[float, float]:
    """The steps until every site shows the item, and the worth of the worst site's last set."""
    last = ratings.shape[1] - 1
    ratings = ratings[:, [*np.delete(range(last + 1), item), item]]

    def live() -> list[np.ndarray]:
        site = Site(ratings, SITES, last, seed, **options)
        site.serve(BEFORE)
        site.agent.add_items(1)
        return site.serve(AFTER)

    sets = np.array(mm.simulate(live, SITES))
    (steps,) = (sets == last).any(axis=2).all(axis=0).nonzero()
    wait = steps[0] + 1 if len(steps) else np.inf
    return wait, min(worth(ratings, shown) for shown in sets[:, -1])


def after_joining(ratings: np.ndarray, seed: int, **options) -> np.ndarray:
    """By site and step, what the set shown is worth to the users of all sites."""

    def live(folder: str, steps: int) -> list[np.ndarray]:
        site = Site(ratings, SITES + 1, ratings.shape[1], seed, **options)
        path = Path(folder, str(site.agent.network.rank))
        mm.restore_agent(site.agent, path if path.exists() else None, regroup=True)
        sets = site.serve(steps)
        mm.save_agent(site.agent, path)
        return sets

    with tempfile.TemporaryDirectory() as folder:
        mm.simulate(lambda: live(folder, BEFORE), SITES)
        sets = mm.simulate(lambda: live(folder, AFTER), SITES + 1)
    return np.array([[worth(ratings, shown) for shown in own] for own in sets])


def after_withdrawing(ratings: np.ndarray, items: list[int], seed: int, **options) -> np.ndarray:
    def live() -> list[np.ndarray]:
        site = Site(ratings, SITES, ratings.shape[1], seed, **options)
        site.serve(BEFORE)
        site.agent.withdraw(items)
        return site.serve(AFTER)

    sets = mm.simulate(live, SITES)
    return np.array([[worth(ratings, shown) for shown in own] for own in sets])


def main() -> None:
    ratings = read_ratings()
    best = greedy(ratings)
    without = np.delete(ratings, best[::2], axis=1)
    moments = [0, 2 * SITES - 1, AFTER - 1]
    for options in ({}, {"compress": 10 * SHOWN}):
        print(f"{options or 'plain'}; the worst site at steps {np.add(moments, 1)}")
        for seed in range(3):
            shares = after_joining(ratings, seed, **options)[:, moments] / worth(ratings, best)
            behind = shares[:-1].max(axis=0) - shares[-1]
            print(f"  a site joined: {shares.min(axis=0).round(3)} of greedy")
            print(f"  it is behind the best by {behind.round(3)}")
            values = after_withdrawing(ratings, best[::2], seed, **options)[:, moments]
            shares = values.min(axis=0) / worth(without, greedy(without))
            print(f"  half of greedy's set withdrawn: {shares.round(3)} of the new greedy")
    added = [after_adding(ratings, item, seed) for seed, item in enumerate(best)]
    waits, values = np.transpose(added)
    print(f"steps until each item of greedy's set is shown, once added: {waits}")
    print(f"the worst site then, of greedy: {(values / worth(ratings, best)).round(3)}")


if __name__ == "__main__":
    main()
