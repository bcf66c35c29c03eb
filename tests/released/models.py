"""Run with the package of 72073e6, this wrote 72073e6/models."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import monode_mpi as api

from released.summing import write_run

SETTINGS = {"data": "site-{rank}.csv", "graph": "line", "horizon": 24, "quiet": True}
RUNS = {
    "classify": {"problem": "classify", "drop_columns": "cost", **SETTINGS},
    "regress": {"problem": "regress", "label_column": "cost", **SETTINGS},
    "spellings": {**SETTINGS, "problem": "classify", "data": "spellings.csv"},
}


def write_tables():
    """Into the working folder. The first site lacks a ward, and another ward occurs once."""
    rng = np.random.default_rng(0)
    days = pd.to_datetime(rng.integers(18_000, 19_000, 60), unit="D")
    wards = [*rng.choice(["west", "a=b"], 20), *rng.choice(["east", "west"], 39), "north"]
    frame = pd.DataFrame(
        {"id": range(60), "ward": wards, "day": days, "age": rng.normal(50, 9, 60)}
    )
    frame["cost"] = frame.age + 9 * (frame.ward == "west")
    frame["label"] = np.where(frame.cost > 55, "long", "short")
    frame.loc[::7, "age"] = np.nan
    for rank in range(3):
        frame[20 * rank :][:20].to_csv(f"site-{rank}.csv", index=False)
    frame["sex"] = rng.choice(["Male", "male", "Female"], 60)
    frame.to_csv("all.csv", index=False)
    frame["label"] = rng.choice(["Yes", "yes", "no"], 60)
    frame.to_csv("spellings.csv", index=False)


if __name__ == "__main__":
    write_tables()
    for name, settings in RUNS.items():
        folder = Path(sys.argv[1], name)
        write_run(folder, settings)
        result = api.load_result("run")
        shutil.copy("run/model.json", folder.with_suffix(".json"))
        predicted = result.predict("all.csv", probabilities=name != "regress")
        folder.with_suffix(".predicted").write_text(json.dumps(predicted.tolist()))
