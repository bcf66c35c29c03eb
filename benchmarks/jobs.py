"""Each job with default settings and 10 agents, beside greedy or scikit-learn.

Each is run with a random split on an Erdos-Renyi graph, and with a skewed split on a line. Sets
have two seeds, and models five.

python benchmarks/jobs.py [PART ...]

The agents are simulated, which gives the results of real ranks.
"""

import sys
import warnings
from functools import partial
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, Ridge, RidgeCV
from sklearn.metrics import log_loss, r2_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import monode_mpi

from common import DATA
from problems import sensor_reach, sensors

SEEDS = range(5)
ROUTES = DATA / "airports" / "routes.csv"
NETWORKS = {"erdos": {"graph": "erdos"}, "skewed line": {"graph": "line", "split": "skewed"}}
solve = partial(monode_mpi.solve, 10, horizon=0, quiet=True)


def show_set(label: str, data: object = lambda _: None, **settings: object) -> list[list[str]]:
    for name, network in NETWORKS.items():
        runs = [
            solve(seed=seed, data=data(seed), **network, **settings).summary for seed in SEEDS[:2]
        ]
        answers = pd.DataFrame([run["answer"] for run in runs])
        over_greedy = answers.objective / answers.greedy_objective
        print(
            f"{label}, {name}: over greedy at worst {over_greedy.min():.4f};",
            f"proved at worst {(answers.objective / answers.upper_bound).min():.4f};",
            f"{np.mean([run['finish_sums'] for run in runs]):.0f} sums,",
            f"{np.mean([sum(run['finish_bytes_sent']) for run in runs]) / 1e6:.2f} MB",
            flush=True,
        )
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
    digits, table = (
        DATA / "digits" / "digits.csv",
        {"problem": "summarize", "drop_columns": "digit"},
    )
    for scale, k in product(("standard", "none"), (10, 50)):
        show_set(f"digits, {scale}, {k}", lambda _: digits, scale=scale, cardinality=k, **table)
    for name in ("tastes", "ml-latest-small"):
        show_set(name, lambda _, name=name: DATA / name, problem="recommend")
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
    rng = np.random.default_rng(0)
    features = rng.normal(size=(1000, 60))
    signal = features @ rng.normal(size=60) + rng.normal(0, 5, 1000)
    loaded |= {"few numbers": (features, signal), "few classes": (features, (signal > 0) * 1)}
    for name, (features, labels) in loaded.items():
        rows = pd.DataFrame(table_scores(name, features, labels, seed) for seed in SEEDS)
        print(
            name,
            rows.mean().round(4).to_dict(),
            f"apart at most {rows.apart.max():.0e}",
            flush=True,
        )


def table_scores(name: str, features, labels, seed: int) -> dict[str, float]:
    """R^2 or log loss. `apart` is the largest difference of predictions at the penalty 1."""
    size = 80 if name.startswith("few") else 0.75
    seen, unseen, known, truth = train_test_split(
        features, labels, train_size=size, random_state=seed
    )
    is_regression = name in ("diabetes", "few numbers")
    problem, score, unit = "regress", r2_score, known.std()
    peers = {"peer": RidgeCV(), "tuned peer": RidgeCV(np.geomspace(1e-3, 1e5, 33)), "1": Ridge()}
    if not is_regression:
        problem, score, unit = "classify", log_loss, 1
        peers = {
            "peer": LogisticRegressionCV(max_iter=500),
            "tuned peer": LogisticRegressionCV(max_iter=500, scoring="neg_log_loss"),
            "1": LogisticRegression(solver="newton-cholesky", tol=1e-10),
        }
    predicted = {}
    for key, peer in peers.items():
        fitted = make_pipeline(StandardScaler(), peer).fit(seen, known)
        predicted[key] = fitted.predict(unseen) if is_regression else fitted.predict_proba(unseen)
    for key, network in NETWORKS.items():
        learn = partial(solve, problem=problem, data=np.c_[seen, known], seed=seed, **network)
        for label, penalty in ((key, "auto"), (f"{key} at 1", 1)):
            predicted[label] = learn(penalty=penalty).predict(unseen, not is_regression)
    exact = predicted.pop("1")
    apart = max(np.abs(predicted.pop(f"{key} at 1") - exact).max() for key in NETWORKS) / unit
    return {key: score(truth, outputs) for key, outputs in predicted.items()} | {"apart": apart}


def sums() -> None:
    """How many sums the finish takes, with a skewed split on a line."""
    movies = {"problem": "recommend", "data": DATA / "ml-latest-small"}
    digits = {"problem": "classify", "data": DATA / "digits" / "digits.csv"}
    rng = np.random.default_rng(0)
    costs = {"kind": "knapsack", "weights": rng.uniform(1, 3, 9066).tolist(), "budget": 30}
    wide = rng.normal(size=(3000, 600))
    cases = {f"{k} movies": movies | {"cardinality": k} for k in (5, 20, 100, 500)}
    cases |= {
        "movies within a budget": movies | {"set": costs},
        "regression, 10 features": {"data": np.c_[datasets.load_diabetes(return_X_y=True)]},
        "regression, 600 features": {"data": np.c_[wide, wide.sum(axis=1) + rng.normal(size=3000)]},
        "adult": {"problem": "classify", "data": DATA / "adult" / "a9a.t"},
        "digits": digits,
        "digits, unscaled": digits | {"scale": "none"},
        "digits, in an l1 ball": digits | {"set": "l1"},
    }
    for name, settings in cases.items():
        summary = solve(**{"problem": "regress"} | settings, **NETWORKS["skewed line"]).summary
        sent = sum(summary["finish_bytes_sent"]) / 1e6
        print(f"{name}: {summary['finish_sums']} sums, {sent:.2f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("sets", "tables", "sums"):
        {"sets": sets, "tables": tables, "sums": sums}[part]()
