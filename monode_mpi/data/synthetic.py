"""Seeded stand-ins for real data."""

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows

# The shape of MovieLens 1M.
USERS, MOVIES = 6040, 3883
TASTE_GROUPS = 12
EXAMPLES, FEATURES = 10_000, 100


def synthetic_ratings(seed: int, movies: int = MOVIES) -> Dataset:
    """About a million ratings of 1 to 5 stars, with skewed popularity and taste groups."""
    rng = generator(seed, Purpose.SYNTHETIC)
    fame = rng.permutation(movies)
    liking = rng.standard_normal((TASTE_GROUPS, movies))
    exposure = np.exp(0.9 * liking) / (fame + 40.0)
    mean_stars = 3.35 + 0.5 * liking + 0.4 * rng.standard_normal(movies)

    group = rng.integers(TASTE_GROUPS, size=USERS)
    draws = np.minimum(24 + rng.lognormal(4.65, 1.1, USERS), movies).astype(np.intp)
    # A large urn per group makes drawing a movie one look-up.
    urn_size = max(2**16, 4 * movies)
    evenly = (np.arange(urn_size) + 0.5) / urn_size
    filled = (np.searchsorted(evenly, odds.cumsum() / odds.sum(), "right") for odds in exposure)
    urns = np.array([np.arange(movies).repeat(np.diff(ends, prepend=0)) for ends in filled])
    balls = np.repeat(group * urn_size, draws) + rng.integers(urn_size, size=draws.sum())
    # Each pair of a user and a movie as one number, in the narrowest type, which sorts fastest.
    firsts = (np.arange(USERS + 1) * movies).astype(np.min_scalar_type(USERS * movies))
    pairs = np.repeat(firsts[:-1], draws) + urns.astype(firsts.dtype).ravel()[balls]
    pairs.sort()
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    lengths = np.diff(np.searchsorted(pairs, firsts))
    movie = (pairs - np.repeat(firsts[:-1], lengths)).astype(np.intp)

    stars = mean_stars.ravel()[np.repeat(group * movies, lengths) + movie]
    stars += 0.75 * rng.standard_normal(len(movie), dtype=np.float32)
    rows = Rows.from_lengths(lengths, movie, np.rint(stars, out=stars).clip(1, 5, out=stars))
    return Dataset(rows, range(1, movies + 1))


def synthetic_examples(seed: int, features: int | None, binary: bool) -> Dataset:
    """Sparse rows whose labels come, with noise, from a sparse model of l1 norm 4."""
    rng, features = generator(seed, Purpose.SYNTHETIC), features or FEATURES
    per_row = min(features, 20)
    # One column from each of `per_row` bands, so that no row repeats a column.
    bands = np.linspace(0, features, per_row + 1).astype(np.intp)
    columns = rng.integers(bands[:-1], bands[1:], size=(EXAMPLES, per_row))
    values = rng.standard_normal(columns.shape)
    model = np.zeros(features)
    relevant = rng.choice(features, size=min(features, 5), replace=False)
    model[relevant] = rng.choice((-4.0, 4.0), size=len(relevant)) / len(relevant)
    if binary:
        values *= 2.5  # Clear enough a signal to be worth learning.
    signal = (values * model[columns]).sum(axis=1)
    if binary:
        labels = np.where(signal + rng.logistic(size=EXAMPLES) > 0, 1.0, -1.0)
    else:
        labels = signal + 0.1 * rng.standard_normal(EXAMPLES)
    rows = Rows.from_lengths(np.full(EXAMPLES, per_row), columns.ravel(), values.ravel(), labels)
    if binary:
        return Dataset(
            rows.with_labels((labels + 1) / 2), range(1, features + 1), label_names=["-1", "+1"]
        )
    return Dataset(rows, range(1, features + 1))


def synthetic_clusters(seed: int, features: int | None, clusters: int) -> Dataset:
    """3,000 rows in overlapping clusters of unequal size. The label is the cluster."""
    rng, features = generator(seed, Purpose.SYNTHETIC), features or 20
    require(features <= 10_000, "a synthetic table is dense, and has at most 10,000 features")
    labels = rng.choice(clusters, size=3000, p=rng.dirichlet(np.full(clusters, 3.0)))
    centres = rng.normal(scale=np.sqrt(2 * clusters / features), size=(clusters, features))
    rows = Rows.from_dense(centres[labels] + rng.standard_normal((len(labels), features)))
    names = [f"class {number + 1}" for number in range(clusters)]
    return Dataset(
        rows.with_labels(labels.astype(np.float64)), range(1, features + 1), label_names=names
    )
