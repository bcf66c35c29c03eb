"""Jobs that are under way: fed, watched, killed and asked to stop."""

import json
import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

from harness import Command, Job, start_run
from helpers import draws

pytestmark = pytest.mark.launches


def status_in(folder):
    path = folder / "status.json"
    return json.loads(path.read_text()) if path.exists() else {"sites": [], "progress": {}}


def start(ranks, *flags, cwd):
    flags = ("--problem=recommend", "--data=in-{rank}.csv", "--graph=line", "--out=live", *flags)
    return Job(ranks, "-m", "monode_mpi", "stream", "--cardinality=1", *flags, cwd=cwd)


def test_a_new_item_reaches_every_disk_past_a_silent_site(tmp_path):
    for rank in range(3):
        (tmp_path / str(rank)).mkdir()
    os.mkfifo(tmp_path / "2" / "in-2.csv")
    (tmp_path / "0" / "in-0.csv").write_text("user,item\n1,tea\n")
    script = (
        "import os, runpy; from mpi4py import MPI; os.chdir(str(MPI.COMM_WORLD.rank));"
        "runpy.run_module('monode_mpi.stream', run_name='__main__')"
    )
    flags = ("--problem=recommend", "--data=in-{rank}.csv", "--graph=line", "--cardinality=1")
    job = Job(3, "-c", script, *flags, "--out=live", cwd=tmp_path)

    def all_serve(item):
        files = tmp_path.glob("*/live/recommendations.csv")
        return sum(f"\n{item}," in file.read_text() for file in files) == 3

    job.wait_until(lambda: all_serve("tea"))
    (tmp_path / "2" / "in-2.csv").write_text(
        '{"user": 1, "item": "jam"}\n{"item": "jam", "user": 2}\n'
    )
    job.wait_until(lambda: all_serve("jam"))
    assert "not running" not in Command("status", tmp_path / "1" / "live").succeed().stdout
    job.rank_process(1).send_signal(signal.SIGUSR1)
    assert job.finish().status == 75
    status = status_in(tmp_path / "1" / "live")
    assert (status["stage"], status["answer"]["source"]) == ("stopped", "finish")
    assert [site["rows_read"] for site in status["sites"]] == [1, 0, 2]


def test_sigterm_to_the_launcher_loses_nothing_that_was_in_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "in-1.csv")
    job = start(2, cwd=tmp_path)
    with (tmp_path / "in-1.csv").open("w", buffering=1) as pipe:
        pipe.write("user,item\n1,tea\n")
        job.wait_until(lambda: status_in(tmp_path / "live").get("answer"))
        pipe.write("2,jam\n3,jam\n4,fi")
        pipe.flush()
        job.process.terminate()
        job.finish()
    start(2, "--stop-when-idle=0", cwd=tmp_path).succeed()
    status = status_in(tmp_path / "live")
    assert (status["progress"]["rows"], status["answer"]["served"]) == (4, ["jam"])


@pytest.mark.any_mpi
def test_sigterm_is_a_clean_stop_and_a_kill_is_a_death(tmp_path):
    (tmp_path / "in-0.csv").write_text("user,item\n1,tea\n2,jam\n3,jam")
    for stop, status in (("kill", 1), ("terminate", 0)):
        since, job = time.time(), start(None, cwd=tmp_path)
        job.wait_until(lambda t=since: status_in(tmp_path / "live").get("written_at", 0) > t)
        getattr(job.process, stop)()
        assert (job.finish().status == 0) == (stop == "terminate")
        assert Command("status", tmp_path / "live").status == status
    answer = status_in(tmp_path / "live")["answer"]
    assert (answer["source"], answer["users"]) == ("finish", 3)


@pytest.mark.any_mpi
def test_kills_at_random_moments_lose_no_row_and_repeat_none(tmp_path):
    """Every row has a user of its own, so a lost row shows in their number."""
    rng, kills = np.random.default_rng(0), draws(8)
    lines = [f"{n},item{n % 7},{'bad' if n % 50 == 1 else 3}\n" for n in range(2000)]
    texts = ["user,item,rating\n" + "".join(lines[rank::2]) for rank in range(2)]
    cuts = [
        np.sort([0, *rng.integers(len(text), size=10 * kills - 1), len(text)]) for text in texts
    ]
    for kill in range(kills):
        started, job = time.time(), start(2, "--checkpoint-every=0.1", cwd=tmp_path)
        job.wait_until(
            lambda since=started: status_in(tmp_path / "live").get("written_at", 0) > since
        )
        for piece in range(10 * kill, 10 * kill + 10):
            if piece % 10 == 1 + kill % 9:
                time.sleep(rng.uniform(0, 0.05))
                job.kill()
            for rank, text in enumerate(texts):
                with (tmp_path / f"in-{rank}.csv").open("a") as file:
                    file.write(text[cuts[rank][piece] : cuts[rank][piece + 1]])
            time.sleep(0.06 * (job.process.poll() is None))
    start(2, "--stop-when-idle=0", cwd=tmp_path).succeed()
    status = status_in(tmp_path / "live")
    counts = [(own["rows_read"], own["rows_kept"], own["rows_refused"]) for own in status["sites"]]
    assert (counts, status["answer"]["users"]) == ([(1000, 1000, 0), (960, 960, 40)], 1960)
    assert list(pd.read_csv(tmp_path / "live" / "refused-1.csv").line) == list(range(2, 1002, 25))


@pytest.mark.any_mpi
def test_a_run_tells_its_stage(tmp_path):
    flags = ("--agents=2", "--problem=recommend", "--dimension=30", "--horizon=100000")
    job = start_run(None, *flags, "--out=out", cwd=tmp_path)
    job.wait_until(lambda: status_in(tmp_path / "out")["progress"])
    assert "learning" in Command("status", tmp_path / "out").succeed().stdout
    job.process.send_signal(signal.SIGUSR1)
    assert job.finish().status == 75
    status = status_in(tmp_path / "out")
    (tmp_path / "out" / "status.json").write_text(json.dumps(status | {"stage": "finish"}))
    dead = Command("status", tmp_path / "out")
    assert "not running" in dead.stdout and dead.status == 1
    assert (status["stage"], [own["rows_read"] for own in status["sites"]]) == (
        "stopped",
        [3020] * 2,
    )
