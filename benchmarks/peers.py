"""What a user would run with all rows in one place. Each is timed as a whole command.

python benchmarks/peers.py NAME FILE [K]
"""

import sys

import numpy as np
import pandas as pd


def standardized(path: str) -> np.ndarray:
    table = pd.read_csv(path).to_numpy(float)
    deviations = table.std(axis=0)
    return (table - table.mean(axis=0)) / np.where(deviations > 0, deviations, 1)


def updates(path: str, k: str) -> None:
    """Greedy among 2,000 candidates, in float32, looking again only at rows whose best rose."""
    table = standardized(path).astype(np.float32)
    candidates = table[np.random.default_rng(0).permutation(len(table))[:2000]]
    slopes, offsets = 2 * candidates.T, (candidates**2).sum(axis=1)

    def between(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        total = np.zeros(len(offsets))
        for first in range(0, len(rows), 256):
            some = rows[first : first + 256]
            block = table[some] @ slopes
            block -= offsets
            total += block.clip(low[some, None], high[some, None], out=block).sum(axis=0)
        return total - low[rows].sum(dtype=float)

    best = np.zeros(len(table), np.float32)
    gains = between(np.arange(len(table)), best, best + np.inf)
    for _ in range(int(k)):
        item = gains.argmax()
        ratings = table @ slopes[:, item] - offsets[item]
        gains -= between(np.flatnonzero(ratings > best), best, ratings)
        best = np.maximum(best, ratings)
    print(best.mean())


def apricot(path: str, k: str) -> None:
    from apricot import FacilityLocationSelection

    table = pd.read_csv(path).to_numpy(float, copy=True)
    table -= table.mean(axis=0)
    ratings = np.maximum(0, 2 * table @ table.T - (table**2).sum(axis=1, keepdims=True))
    selector = FacilityLocationSelection(int(k), "precomputed", optimizer="lazy").fit(ratings)
    print(ratings[selector.ranking].max(axis=0).mean())


def logistic(path: str, kind: str = "LogisticRegression") -> None:
    from sklearn import linear_model
    from sklearn.preprocessing import StandardScaler

    table = pd.read_csv(path)
    labels = table.pop(table.columns[-1])
    features = StandardScaler().fit_transform(table)
    print(getattr(linear_model, kind)().fit(features, labels).score(features, labels))


def validated(path: str) -> None:
    logistic(path, "LogisticRegressionCV")


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    {peer.__name__: peer for peer in (updates, apricot, logistic, validated)}[name](*arguments)
