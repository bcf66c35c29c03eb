"""Run with the package of bc4708d, this wrote bc4708d/private."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np

import monode_mpi as api
from monode_mpi.runtime import private_job

from released.models import write_tables

SCHEMA = 'ward = ["west", "east"]\nage = [0, 110]\nlabel = ["long", "short"]\n'
SETTINGS = {
    "problem": "classify",
    "data": "site-{rank}.csv",
    "schema": "schema.toml",
    "epsilon": 5,
    "graph": "line",
    "horizon": 4,
    "quiet": True,
}


def write_inputs():
    write_tables()
    Path("schema.toml").write_text(SCHEMA)


def stop_after_three_sums():
    total = api.Network.total

    def stopping(network, own):
        whole = total(network, own)
        whole[-1] = network.step == 3
        return whole

    with patch.object(api.Network, "total", stopping), suppress(private_job.StoppedError):
        api.solve(3, out="run", **SETTINGS)


def resume_without_noise():
    with patch.object(private_job, "noise", np.zeros):
        return api.solve(3, out="run", resume=True, **SETTINGS)


if __name__ == "__main__":
    write_inputs()
    stop_after_three_sums()
    shutil.copytree("run", Path(sys.argv[1], "private"))
    weights = resume_without_noise().model["weights"]
    Path(sys.argv[1], "private.json").write_text(json.dumps(weights))
