"""Held-out accuracy under --epsilon at 4 sites, beside each site alone without noise.

python benchmarks/private.py

Each figure is the mean of five runs, each with another quarter of the rows held out.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_svmlight_file
from sklearn.model_selection import train_test_split

import monode_mpi

from common import DATA

EPSILONS = (1, 4, 8)


def accuracy(sites: list[pd.DataFrame], unseen: pd.DataFrame, **settings: object) -> float:
    if len(sites) == 1 and sites[0].label.nunique() == 1:  # It can only ever say its one class.
        return (unseen.label == sites[0].label.iloc[0]).mean()
    result = monode_mpi.solve(problem="classify", data=sites, graph="line", quiet=True, **settings)
    return (result.predict(unseen) == unseen.label).mean()


def one_run(table: pd.DataFrame, schema: Path, split: str, seed: int) -> dict[str, float]:
    seen, unseen = train_test_split(table, random_state=seed)
    if split == "skewed":
        seen = seen.sort_values("label", kind="stable")
    sites = [seen.iloc[rows] for rows in np.array_split(np.arange(len(seen)), 4)]
    plain = {"horizon": 1, "evaluate": "local"}
    return {
        **{f"epsilon {e}": accuracy(sites, unseen, epsilon=e, schema=schema) for e in EPSILONS},
        "not private": accuracy(sites, unseen, **plain),
        "a site alone": np.mean([accuracy([site], unseen, **plain) for site in sites]),
    }


def main(schema: Path) -> None:
    features, labels = load_svmlight_file(DATA / "adult" / "a9a.t")
    adult = pd.DataFrame(features.toarray()).add_prefix("x").assign(label=labels.astype(int))
    digits = pd.read_csv(DATA / "digits" / "digits.csv").rename(columns={"digit": "label"})
    for name, table, highest in (("Adult", adult, 1), ("digits", digits, 16)):
        ranges = "".join(f"{column} = [0, {highest}]\n" for column in table.columns[:-1])
        schema.write_text(f"{ranges}label = {np.unique(table.label).tolist()}")
        for split in ("random", "skewed"):
            runs = pd.DataFrame(one_run(table, schema, split, seed) for seed in range(5))
            print(name, split, runs.mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "schema.toml"))
