"""Each job with default settings and 10 agents, beside greedy or scikit-learn, over five seeds.

python benchmarks/jobs.py [PART ...]

The agents are simulated, which gives the results of real ranks.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import monode_mpi

from common import DATA
from problems import sensor_reach, sensors

SEEDS = range(5)
ROUTES = DATA / "airports" / "routes.csv"
solve = partial(monode_mpi.solve, 10, graph="erdos", quiet=True)


def show_set(label: str, data: object = lambda _: None, **settings: object) -> list[list[str]]:
    runs = [solve(seed=seed, data=data(seed), **settings).summary for seed in SEEDS]
    shares = [run["recommendations_objective"] / run["greedy_objective"] for run in runs]
    greedy = np.mean([run["greedy_objective"] for run in runs])
    print(f"{label}: {np.mean(shares):.4f} of greedy's {greedy:.4f}, at worst {min(shares):.4f}")
    return [[item["id"] for item in run["recommendations"]] for run in runs]


def spread(graph: nx.Graph, seeds: list[str]) -> float:
    """The share of nodes reached, by simulating the cascade forward."""
    passes = nx.to_numpy_array(graph) / [graph.degree[node] for node in graph]
    misses, rng = np.log1p(-passes.clip(max=1 - 1e-12)), np.random.default_rng(0)
    active = newest = np.tile(np.isin(list(graph), seeds), (5000, 1))
    while newest.any():
        newest = (rng.random(active.shape) > np.exp(newest @ misses)) & ~active
        active = active | newest
    return active.mean()


def sets() -> None:
    table = {"drop_columns": "digit", "scale": "none", "cardinality": 10, "offline_steps": 1}
    show_set("digits", lambda _: DATA / "digits" / "digits.csv", problem="summarize", **table)
    show_set("coverage", lambda _: ROUTES, problem="coverage", cardinality=5)
    found = show_set("influence", lambda _: ROUTES, problem="influence", cardinality=5)
    graph = nx.from_pandas_edgelist(pd.read_csv(ROUTES), "origin", "destination")
    greedy: list[str] = []
    for _ in range(5):
        hubs = [n for n in sorted(graph, key=graph.degree)[-15:] if n not in greedy]
        greedy.append(max(hubs, key=lambda node: spread(graph, [*greedy, node])))
    shares = [spread(graph, seeds) / spread(graph, greedy) for seeds in found]
    print(f"  by forward simulation, beside greedy among the 15 hubs: {np.round(shares, 3)}")
    show_set("sensors", sensor_reach, problem="coverage", cardinality=10)
    show_set("sensors as a black box", problem=sensors, algorithm="dual-averaging")


def tables() -> None:
    loaded = {
        name: getattr(datasets, f"load_{name}")(return_X_y=True)
        for name in ("digits", "wine", "breast_cancer")
    }
    loaded["diabetes"] = datasets.load_diabetes(return_X_y=True, scaled=False)
    adult = datasets.load_svmlight_file(DATA / "adult" / "a9a.t")
    loaded["a9a.t"] = (adult[0].toarray(), adult[1])
    variants = {"ours": {}, "skewed": {"split": "skewed"}, "l1": {"set": "l1"}}
    variants |= {"no links": {"link_failure": 1}, "both": {"link_failure": 1, "split": "skewed"}}
    for name, (features, labels) in loaded.items():
        rows = [table_scores(name, features, labels, seed, variants) for seed in SEEDS]
        print(name, pd.DataFrame(rows).mean().round(4).to_dict(), flush=True)


def table_scores(name: str, features, labels, seed: int, variants: dict) -> dict[str, float]:
    seen, unseen, known, truth = train_test_split(features, labels, random_state=seed)
    is_regression = name == "diabetes"
    rival = make_pipeline(StandardScaler(), Ridge() if is_regression else LogisticRegression())
    scores = {"scikit-learn": rival.fit(seen, known).score(unseen, truth)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        if name == "a9a.t":
            datasets.dump_svmlight_file(seen, known, str(path))
            datasets.dump_svmlight_file(unseen, truth, str(unseen := Path(folder, "new")))
        else:
            pd.DataFrame(seen).add_prefix("x").assign(label=known).to_csv(path, index=False)
        problem = "regress" if is_regression else "classify"
        for variant, settings in variants.items():
            result = solve(problem=problem, data=path, seed=seed, evaluate="local", **settings)
            predicted = result.predict(unseen)
            r2 = 1 - ((predicted - truth) ** 2).mean() / truth.var()
            scores[variant] = r2 if is_regression else (predicted == truth).mean()
            if variant == "l1":
                model = result.summary["model"]
                scores["l1's share of features"] = model["used_features"] / model["features"]
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("sets", "tables"):
        {"sets": sets, "tables": tables}[part]()
