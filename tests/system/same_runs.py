"""Shows that a change leaves runs as they were, bit for bit.

PYTHONPATH=tests python -m system.same_runs runs.json

The first call records the runs, and each later one compares with them.
"""

import hashlib
import json
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import monode_mpi as api

SMALL = {"dimension": 40, "cardinality": 4, "horizon": 16, "graph": "line"}
CONVEX = {"problem": "logistic", "dimension": 8, "horizon": 16, "graph": "ring"}
AVERAGING = SMALL | {"algorithm": "dual-averaging"}
SITES = {"graph": "line", "horizon": 12, "agents": None}
PRIVATE = {"data": "table-*.csv", "epsilon": 2, "schema": "schema.toml", "agents": None}
RUNS = {
    **{name: SMALL | {"algorithm": name} for name in ("monode", "bandit", "dmfw", "dobga")},
    **{
        f"convex {name}": CONVEX | {"algorithm": name}
        for name in ("monode", "docg", "dgd", "gradient-tracking")
    },
    "the paper": SMALL | {"graph": "erdos"},
    "set bandit": SMALL | {"algorithm": "set-bandit"},
    "relay": AVERAGING,
    "gossip": AVERAGING | {"mixing": "gossip", "link_failure": 0.2},
    "compressed": AVERAGING | {"compress": 5, "precision": "float32"},
    "one-way links": AVERAGING | {"graph": "exponential"},
    "lost agent": AVERAGING | {"graph": "ring", "on_failure": "continue", "drop_agent": "1:5"},
    "delay and drift": AVERAGING | {"delay": 2, "drift": 8, "comparator": "dynamic"},
    "local evaluation": SMALL | {"evaluate": "local", "gradient": "sampled"},
    "quadratic": {"problem": "quadratic", "dimension": 5, "horizon": 10},
    "least squares": CONVEX | {"problem": "least-squares", "gradient_noise": 0.1},
    "recommend": SITES | {"problem": "recommend", "data": "ratings-*.csv", "cardinality": 3},
    "weighted": SITES
    | {
        "problem": "recommend",
        "data": "ratings-*.csv",
        "cardinality": 3,
        "weight_column": "w",
        "holdout": 0.2,
        "include": "i0",
    },
    "coverage": SMALL | {"problem": "coverage", "horizon": 0},
    "influence": SMALL | {"problem": "influence", "cascades": 300},
    "summarize": SITES
    | {"problem": "summarize", "data": "table-*.csv", "candidates": 15, "cardinality": 4},
    "distances": SMALL | {"problem": "locate"},
    "coordinates": SITES
    | {
        "problem": "locate",
        "data": "points-*.csv",
        "candidates": "all",
        "cardinality": 3,
        "weight_column": "w",
    },
    "within": SITES
    | {"problem": "locate", "data": "points-*.csv", "candidates": 9, "cardinality": 2, "within": 1},
    "classify": SITES | {"problem": "classify", "data": "table-*.csv", "holdout": 0.2},
    "regress": SITES | {"problem": "regress", "data": "table-*.csv", "label_column": "age"},
    "one file": {"problem": "classify", "data": "table-0.csv", "split": "skewed", "horizon": 0},
    "private classes": PRIVATE | {"problem": "classify", "horizon": 5},
    "private numbers": PRIVATE | {"problem": "regress", "horizon": 5, "label_column": "age"},
}
# They depend on the machine and the moment, or on how a message is spelled.
UNSTEADY = ("seconds", "memory", "versions", "release", "out", "traffic", "advice")


def write_files():
    rng = np.random.default_rng(0)
    for site, rows in enumerate((200, 60, 12)):
        users = rng.integers(rows // 3, size=rows)
        items = [f"i{item}" for item in rng.integers(3 * site, 3 * site + 12, rows)]
        ratings = {
            "user": users,
            "item": items,
            "rating": rng.integers(1, 6, rows),
            "w": 1 + users % 3,
        }
        table = {"age": rng.normal(50 + site, 9, rows), "ward": rng.choice(["a", "b"], rows)}
        table["label"] = np.where(table["age"] + rng.normal(0, 5, rows) > 50, "ill", "well")
        points = {"x": rng.normal(site, 1, rows), "y": rng.normal(size=rows), "w": 1 + users % 3}
        for name, columns in (("ratings", ratings), ("table", table), ("points", points)):
            pd.DataFrame(columns).to_csv(f"{name}-{site}.csv", index=False)
    Path("schema.toml").write_text('age = [0, 100]\nward = ["a", "b"]\nlabel = ["ill", "well"]\n')


def steady(value):
    if not isinstance(value, dict):
        return [steady(own) for own in value] if isinstance(value, list) else value
    return {k: steady(own) for k, own in value.items() if not {*k.split("_")} & {*UNSTEADY}}


def digests(settings):
    with patch("monode_mpi.privacy.accounting.os.urandom", np.random.default_rng(0).bytes):
        result = api.solve(**{"agents": 4, "quiet": True} | settings)
    parts = {"model": result.model, **steady(result.summary)}
    parts |= {f"steps of {name}": own.tolist() for name, own in steady(dict(result.steps)).items()}
    parts["decisions"] = result.decisions.tolist()
    return {name: hashlib.md5(repr(own).encode()).hexdigest()[:10] for name, own in parts.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_files()
        now = {name: digests(settings) for name, settings in RUNS.items()}
    if not (record := Path(sys.argv[1])).exists():
        record.write_text(json.dumps(now))
    before = json.loads(record.read_text())
    changed = {
        name: keys
        for name in now
        if (
            keys := [
                key
                for key in now[name] | before[name]
                if now[name].get(key) != before[name].get(key)
            ]
        )
    }
    print(f"{len(changed)} of {len(now)} runs differ", *changed.items(), sep="\n")
    sys.exit(bool(changed))
