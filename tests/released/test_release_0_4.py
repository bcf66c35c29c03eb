"""The streams and the stopped run that 5a2d3ef left, with the files that they were reading."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import monode_mpi as api
from monode_mpi.results.prediction import StoredModel

from harness import Command

RELEASED = Path(__file__).parent / "5a2d3ef"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(RELEASED / "stream", tmp_path / "stream"))


def append(path, text):
    with path.open("ab") as file:
        file.write(text.encode())


def stream(folder, out, *flags):
    Command("stream", f"--out={out}", "--stop-when-idle=0", *flags, cwd=folder).succeed()
    return json.loads((folder / out / "status.json").read_text())


def stream_of_ratings(folder):
    flags = ("--problem=recommend", "--cardinality=1", "--data=events-{rank}.csv", "--graph=line")
    status = stream(folder, "set", *flags)
    counts = [(site["rows_read"], site["rows_kept"]) for site in status["sites"]]
    return counts, status["answer"]["served"]


def test_a_stream_of_ratings_goes_on(folder):
    append(folder / "events-0.csv", "a,5\r\n" + "".join(f"v{n},café,5\r\n" for n in range(9)))
    append(folder / "events-1.csv", "figs;k10;2,5\n")
    for _ in range(2):
        assert stream_of_ratings(folder) == ([(70, 70), (11, 11)], ["café"])


def test_it_knows_its_files_after_an_edit_and_a_rotation(folder):
    first, second = (folder / f"events-{rank}.csv" for rank in range(2))
    first.write_bytes(first.read_bytes().replace(b"broken", b"u99,jam,1") + b"a,5\r\n")
    append(second, "figs;k10;2,5\n")
    Path(f"{second}.1.gz").write_bytes(gzip.compress(second.read_bytes()))
    second.write_text("figs;k11;1\n")
    assert stream_of_ratings(folder)[0] == [(62, 62), (12, 12)]
    copies = [*folder.glob("set/refused-*"), *folder.glob("set/journal/*/*.lines")]
    assert {path.stat().st_mode & 0o77 for path in copies} == {0}


def test_a_stream_of_a_model_goes_on(folder):
    append(folder / "flats.jsonl", '{"area": 1, "y": 9}\n')
    status = stream(folder, "model", "--problem=regress", "--data=flats.jsonl", "--penalty=0")
    rows = pd.read_json(folder / "flats.jsonl", lines=True)
    model = StoredModel(json.loads((folder / "model" / "model.json").read_text()))
    expected = np.polyval(np.polyfit(rows.area, rows.y, 1), rows.area)
    np.testing.assert_allclose(model.predict(rows).outputs[:, 0], expected, atol=1e-4)
    assert status["progress"]["rows"] == 41


def test_a_stopped_run_keeps_its_columns(tmp_path):
    folder = Path(shutil.copytree(RELEASED / "ids", tmp_path / "ids"))
    flags = ("--problem=regress", "--data=rows.csv", "--agents=2", "--horizon=60", "--penalty=0")
    for _ in range(2):
        Command("run", *flags, "--out=out", "--resume", cwd=folder).succeed()
    Command("run", *flags, "--out=anew", cwd=folder).succeed()
    resumed, anew = (api.load_result(folder / out).model["preparation"] for out in ("out", "anew"))
    assert (resumed["ids"], anew["ids"]) == (["order_no", "t"], ["age_at_index", "t"])


def test_a_stopped_run_keeps_its_far_values(tmp_path):
    folder = Path(shutil.copytree(RELEASED / "stopped", tmp_path / "stopped"))
    flags = ("--problem=regress", "--data=rows.csv", "--agents=2", "--horizon=60", "--penalty=0")
    changed = Command("run", *flags, "--out=out", "--resume", "--missing=no", cwd=folder)
    changed.fail_with(2, "missing was")
    for _ in range(2):
        Command("run", *flags, "--out=out", "--resume", cwd=folder).succeed()
    rows = pd.read_csv(folder / "rows.csv")
    expected = np.polyval(np.polyfit(rows.t, rows.y, 1), rows.t)
    np.testing.assert_allclose(api.load_result(folder / "out").predict(rows), expected, atol=1e-4)
